"""Among many segments and modes some rises are chance. The q-values say which may be."""

from pandera.typing import DataFrame
from scipy.stats import false_discovery_control

from ...schemas.notes import Note
from ...schemas.notes.onset import OnsetsWeighed
from ...schemas.onset import Onset, OnsetEstimates
from ..graph import analysis
from ..samples import KEY


@analysis(step="onset")
def weigh_onsets(estimates: DataFrame[OnsetEstimates]) -> tuple[DataFrame[Onset], list[Note]]:
    """Every batch's onsets, with q-values over all the dataset's tests."""
    tested = estimates[(estimates["method"] == "likelihood") & estimates["p_value"].notna()]
    q_values = tested[KEY].assign(q_value=false_discovery_control(tested["p_value"].to_numpy(dtype=float)))
    return estimates.merge(q_values, "left", KEY), [OnsetsWeighed(len(tested))]
