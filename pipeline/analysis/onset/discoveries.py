"""Among many segments and modes some rises are chance. This says which may be."""

import numpy as np
from scipy.stats import false_discovery_control

from ...schemas.messages import Findings
from ...schemas.onset import Onset
from ...schemas.records import Records
from ...schemas.results import Results, Urgency
from ..samples import KEY


def weigh_onsets(records: Records, results: Results) -> None:
    """Fill `onset.q_value`, and mark down the findings that do not survive it.

    It must run under the same step name as `find_onset`, by which it knows those findings.
    """
    table = results[Onset]
    tested = table[(table["method"] == "likelihood") & table["p_value"].notna()]
    if not len(tested):
        return
    tested = tested.assign(q_value=false_discovery_control(tested["p_value"].to_numpy(dtype=float)))
    results.replace(Onset, table.drop(columns="q_value").merge(tested[[*KEY, "q_value"]], "left", KEY))

    doubtful = tested[tested["detected"] & (tested["q_value"] > records.config.alpha)]
    if not len(doubtful):
        return
    findings = results[Findings]
    q_values = findings[KEY].merge(doubtful, "left", KEY)["q_value"].to_numpy()
    marked = ~np.isnan(q_values) & (findings["analysis"] == results.step).to_numpy()
    findings.loc[marked, "message"] = [
        f"a rise with age that may be chance, as one of {len(tested):,} tested (q = {q_value:.2g}); "
        f"do not plan on it alone. If it is real, {message}"
        for q_value, message in zip(q_values[marked], findings.loc[marked, "message"], strict=True)
    ]
    findings.loc[marked, "urgency"] = int(Urgency.KNOW)
    results.replace(Findings, findings)
