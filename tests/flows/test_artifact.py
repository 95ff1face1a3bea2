import re
from itertools import pairwise

import pandas as pd
import pytest
from markdown_it import MarkdownIt

from wearout.flows import artifact
from wearout.steps.whole_run import Job, Outcome

AWKWARD = "<b>x</b> | ![a](b) *c* `d` &amp; ~~e~~ \\"


def rendered(workspace, errors=None):
    """Each heading's cells and sentences as a reader sees them; any markup in them fails the test."""
    page = artifact.markdown(workspace.database, Outcome(1, ["fleet"], [], errors or {}))
    sections, tokens = {}, MarkdownIt("js-default", {"html": True}).parse(page)
    for before, token in pairwise(tokens):
        if before.type == "heading_open":
            texts = sections[token.content] = []
        elif token.type == "inline":
            assert before.type == "paragraph_open" or {child.type for child in token.children} <= {"text"}
            texts.append("".join(child.content for child in token.children))
    return sections


@pytest.mark.slow
def test_the_artifact_has_findings_and_rejected_rows_with_users_text_as_text(workspace):
    times = [*range(100, 140), AWKWARD, *[-1] * 119, *range(100, 2000)]
    workspace.write({"lives.csv": pd.DataFrame({"time": times, "status": "failed"})}).run()
    sections = rendered(workspace, {AWKWARD: "two\n# lines"})
    assert sections["Failed, with any earlier results kept"] == ["dataset", "why", AWKWARD, "two # lines"]
    assert (
        workspace.value("SELECT message FROM findings ORDER BY urgency DESC LIMIT 1") in sections["Findings"]
    )
    assert sections["Files with rejected rows"][4:] == ["fleet", "lives.csv", "2060", "120"]
    assert sections["Rejected rows"][6:11] == ["fleet", "lives.csv", "42", "time", AWKWARD]
    assert sections["Rejected rows"][-1] == "And 20 more, in rejected_rows."


@pytest.mark.slow
def test_the_artifact_has_the_alerts_of_the_run(workspace, without_analyses):
    good = "time\n" + "".join(f"{time}\n" for time in range(100, 300))
    workspace.write({"lives.csv": good}).run().write({"lives.csv": good + "-1\n" * 30}).run()
    assert (
        workspace.value("SELECT message FROM alerts WHERE kind = 'rejected_rows'")
        in rendered(workspace)["Alerts"]
    )


def test_the_key_suits_prefect_and_tells_jobs_apart(tmp_path):
    one, other = (artifact.key(Job([tmp_path / name], tmp_path / "Депо №2_East.duckdb")) for name in "ab")
    assert one != other
    assert re.fullmatch("2-east-[0-9a-f]{8}", one)
