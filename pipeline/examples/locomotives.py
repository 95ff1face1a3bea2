"""Failures of 100 locomotives: data of Golovatyj and Borcov (1983), as given by Gill and Kadziński."""

POPULATION = 100
WIDTH = 50_000
FAILURES = (17, 11, 9, 7, 6, 5, 5, 4, 3, 4, 6, 8)

_CONFIG = """\
# Failures of 100 locomotives in twelve intervals of 50,000 km; 15 had not failed by the end.
# The data is from Golovatyj and Borcov (1983), as given by Gill and Kadziński.
time_unit = "km"
"""


def files() -> dict[str, str]:
    """The dataset's text, by file name."""
    rows = [
        f"{i * WIDTH},{(i + 1) * WIDTH},{failures},{POPULATION - sum(FAILURES[:i])}\n"
        for i, failures in enumerate(FAILURES)
    ]
    return {"counts.csv": "start,end,failures,at_risk\n" + "".join(rows), "wearout.toml": _CONFIG}
