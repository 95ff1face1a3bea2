from dataclasses import replace

import pandas as pd
import pytest

from wearout.core.errors import DataError
from wearout.ingest.account import Account
from wearout.ingest.systems.fitted import with_fits
from wearout.schemas.messages import Notices
from wearout.schemas.structure import DatasetFits, Event, FitReference, System

KEY = ["segment", "mode", "family"]
FITS = pd.DataFrame(
    [
        ("all", "seal", "exponential", 2, 0.01),
        ("all", "seal", "rayleigh", 1, 0.6),
        ("A", "seal", "rayleigh", 1, None),
    ],
    columns=[*KEY, "rank", "gof_p"],
)
PARAMETERS = FITS[KEY].assign(parameter=["rate", "scale", "scale"], value=[0.002, 400.0, 300.0])


def fitted(unit="h", fits_unit="hours", **keys):
    reference = FitReference("pumps", "all", "seal")._replace(**keys)
    system = System("s", "s.system.toml", "e", {}, {"e": Event(fitted=reference)})
    account = Account()
    fits = {"pumps": DatasetFits(fits_unit, FITS, PARAMETERS)}
    system = with_fits(replace(system, time_unit=unit), fits, 0.05, account)
    return system, " ".join(account[Notices].query("level == 'warning'")["message"])


def test_an_event_takes_the_best_fit_of_its_own_sample():
    system, warnings = fitted()
    assert (system.events["e"].family, system.events["e"].parameters) == ("rayleigh", {"scale": 400})
    assert not warnings


def test_a_chosen_family_that_fails_its_test_of_fit_is_used_with_a_warning():
    system, warnings = fitted(family="exponential")
    assert system.events["e"].parameters == {"rate": 0.002}
    assert "event e: the life model of pumps / all / seal fails its test of fit" in warnings


def test_a_fit_too_small_to_test_is_used_with_a_warning():
    system, warnings = fitted(segment="A")
    assert system.events["e"].parameters == {"scale": 300}
    assert "too few failures" in warnings


def test_a_system_without_a_unit_takes_that_of_its_fits_but_the_reverse_is_doubted():
    system, warnings = fitted(unit=None)
    assert (system.time_unit, warnings) == ("hours", "")
    assert "have no time unit" in fitted(fits_unit=None)[1]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"dataset": "pump"}, 'event e: there is no fit, as the dataset "pump" has no results'),
        ({"segment": "B"}, 'event e: there is no fit with segment "B"'),
        ({"mode": "seals"}, 'event e: there is no fit with mode "seals" .* Did you mean "seal"'),
        ({"family": "gamma"}, 'event e: there is no fit with family "gamma"'),
        (
            {"unit": "days"},
            'the time units differ: its dataset is in days and the fits of "pumps" are in hours',
        ),
    ],
)
def test_a_missing_fit_or_another_time_unit_is_refused(keys, words):
    with pytest.raises(DataError, match=rf"s\.system\.toml: {words}"):
        fitted(**keys)


def test_a_cause_in_a_group_takes_its_share_of_the_fitted_hazard():
    event = Event(fitted=FitReference("pumps", "all", "seal", "rayleigh"), share=0.25)
    system = System("s", "s.system.toml", "e", {}, {"e": event}, time_unit="h")
    system = with_fits(system, {"pumps": DatasetFits("h", FITS, PARAMETERS)}, 0.05, Account())
    assert system.events["e"].parameters == pytest.approx({"scale": 800})
