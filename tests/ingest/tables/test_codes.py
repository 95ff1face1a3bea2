import pytest

from wearout.core.errors import DataError


def failed(workspace, codes, values):
    rows = "".join(f"S{i},{100 + i},{code}\n" for i, code in enumerate(codes))
    config = f'[[source]]\npath = "a.csv"\nkind = "lives"\nvalues.status = {{ {values} }}\n'
    workspace.ingest({"a.csv": "serial,hours,status\n" + rows}, config)
    return workspace.table("lives").sort_values("time")["failed"].astype(int).tolist()


@pytest.mark.parametrize(
    ("codes", "values", "expected"),
    [
        (["worn", "", "N/A"], 'failed = ["worn"], censored = [""]', [1, 0, 0]),
        (["1", "", "0"], 'censored = [""]', [1, 0, 0]),
        (["worn", "sold", "broken"], 'failed = ["worn"], censored = ["*"]', [1, 0, 0]),
        (["worn", "", "bent"], 'failed = ["*"], censored = [""]', [1, 0, 1]),
        (["worn", "None", "-"], 'failed = ["*"], censored = ["none", "-"]', [1, 0, 0]),
        (["F", "*", "F"], 'censored = ["*"]', [1, 0, 1]),
    ],
)
def test_a_blank_and_any_other_code_can_be_given_a_meaning(workspace, codes, values, expected):
    assert failed(workspace, codes, values) == expected


def test_a_blank_is_not_any_other_code_and_the_error_says_how_to_name_it(workspace):
    with pytest.raises(DataError, match='"" for a blank'):
        failed(workspace, ["worn", "", "", "bent"], 'failed = ["*"]')
