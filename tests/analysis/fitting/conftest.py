import pytest

from wearout.analysis.fitting.appraisal import appraise_fits
from wearout.analysis.fitting.choice import fit_every_family
from wearout.analysis.fitting.fitted import BatchFits
from wearout.analysis.fitting.goodness import Goodness, check_fits
from wearout.analysis.fitting.tables import fit_rows, parameter_rows
from wearout.schemas.config import Config
from wearout.schemas.fits import FitParameters, Fits
from wearout.schemas.notes import Note


@pytest.fixture(scope="session")
def run():
    """What the analyses of the fits give for a batch, by kind. A kind of note gives the first sample's."""

    def run(samples, **settings):
        config = Config(fits=settings)
        fits = fit_every_family(samples, config)
        goodness = check_fits(fits, config)
        tables = {
            Fits: Fits.own_rows(fit_rows(samples, fits, goodness, config)),
            FitParameters: FitParameters.own_rows(parameter_rows(samples, fits, config)),
        }
        for table, rows in tables.items():
            table.validate(rows.assign(dataset="test"))
        notes = appraise_fits(samples, fits, goodness, *tables.values(), config)
        first = {type(note): note for note in reversed(notes)}
        return {BatchFits: fits, Goodness: goodness, Note: notes, **tables, **first}

    return run
