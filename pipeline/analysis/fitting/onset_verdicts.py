"""The test for wear-out assumes no family, so its verdict overrules the trend that a fit suggests."""

from pandera.typing import DataFrame

from ...schemas.config import Config
from ...schemas.fits import Fits
from ...schemas.notes import Note
from ...schemas.notes.fits import OnsetVerdict
from ...schemas.onset import Onset
from ..graph import analysis


@analysis(step="onset", about=Fits)
def onset_verdicts(onset: DataFrame[Onset], config: Config) -> list[Note]:
    """A note for each sample, so that the sentence on its fit need not search the table."""
    rows = onset[onset["method"] == "likelihood"]
    rises = rows["detected"] & (rows["q_value"] <= config.alpha)
    return [
        OnsetVerdict(found, segment=segment, mode=mode)
        for segment, mode, found in zip(rows["segment"], rows["mode"], rises.tolist(), strict=True)
    ]
