import numpy as np
import pytest
from scipy.integrate import quad

from wearout.analysis.onset.history import History, Rows, history
from wearout.analysis.onset.likelihood import locate
from wearout.analysis.onset.rises import _FAMILIES, Rises, _s_curve

AGES = np.linspace(0, 1, 1001)
SHAPES = {
    "power": lambda x, random: x ** random.uniform(0.5, 4),
    "step": lambda x, random: 1.0 * (x > 0),
    "levels off": lambda x, random: np.minimum(x, random.uniform(0.05, 0.3)),
    "growth": lambda x, random: np.expm1(random.uniform(2, 10) * x),
}


def random_hazard(random, shape):
    onset = random.uniform(0.15, 0.7)
    rise = SHAPES[shape](np.maximum(AGES - onset, 0), random)
    hazard = 1 + random.uniform(3, 15) * rise / rise[onset < AGES].mean()
    return onset, np.cumsum(hazard) / hazard.sum()


def exact(random, risk):
    life = np.interp(random.exponential(size=1000), risk, AGES, right=2)
    time = np.minimum(life, 1)
    return history(Rows(0 * time, time, time, life < 1, np.ones(1000), np.empty(0)), flat=True)


def weighted_bins(random, risk):
    """Thirty uneven bins of Poisson counts, whose exposure is in no unit of time."""
    ages = np.linspace(0, 1, 31) ** 1.3
    weight = random.uniform(200, 1000, 30)
    failures = random.poisson(weight * np.diff(np.interp(ages, AGES, risk)))
    exposure, spread = (np.append(0.0, np.cumsum(x)) for x in (7 * weight * np.diff(ages), failures))
    return History(ages, exposure, spread, np.empty(0), True, 0.0)


@pytest.mark.parametrize("record", [exact, weighted_bins])
def test_intervals_cover_the_onsets_of_random_hazards(record):
    random, covered, widths = np.random.default_rng(11), [], []
    for shape in list(SHAPES) * 50:
        onset, risk = random_hazard(random, shape)
        found = locate(record(random, risk), 0.05)
        covered.append(found.lower <= onset <= found.upper)
        widths.append(found.upper - found.lower)
    assert np.mean(covered) >= 0.92
    assert np.reshape(covered, (50, -1)).mean(axis=0).min() >= 0.85
    assert np.median(widths) < 0.35


def test_overdispersion_and_a_smaller_alpha_widen_the_interval():
    random = np.random.default_rng(1)
    past = weighted_bins(random, random_hazard(random, "levels off")[1])
    plain = locate(past, 0.05)
    for wider in (locate(past, 0.05, 4.0), locate(past, 0.001)):
        assert wider.lower < plain.lower < plain.onset < plain.upper <= wider.upper


@pytest.mark.parametrize("onset", [0.0, 0.437])
def test_a_million_failures_place_a_ramp_closely(onset):
    ages = np.linspace(0, 1, 31)
    failures = 1e6 * (ages + 4 * np.maximum(ages - onset, 0) ** 2)
    found = locate(History(ages, ages, failures, np.empty(0), True, 0.0), 0.05)
    assert found.lower <= onset <= found.upper < found.lower + 0.03


def test_the_s_curve_is_the_integral_of_a_rise_that_levels_off_smoothly():
    def height(age):
        share = min(age / 0.4, 1)
        return (10 * share**3 - 15 * share**4 + 6 * share**5) / 0.4

    for age in (0.1, 0.3, 0.9):
        assert _s_curve(np.array(age), np.array(0.4)) == pytest.approx(quad(height, 0, age)[0])


def test_splitting_cells_leaves_the_prior_of_the_onset_as_it_was():
    prior = Rises.prior(0.8)
    cells = np.random.default_rng(0).permutation(len(prior.weight))
    split = prior.split(cells[:150], keep=cells[150:])
    assert np.bincount(split.family, split.weight) == pytest.approx(np.bincount(prior.family, prior.weight))
    assert set(split.family) == set(range(len(_FAMILIES)))
    assert split.onsets(split.weight).quantiles(0.1, 0.575, 1) == pytest.approx([0, 0.4, 0.8])
