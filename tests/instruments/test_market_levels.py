"""A market answers for any risk factor's level on a path, by the rule of the factor's kind."""

from datetime import date

import numpy as np
import pytest

from raysim.riskfactors.kinds.future import FUTURE_NEAR_ZERO
from raysim.riskfactors.registry import kind_of
from raysim.scenarios.factor_paths import Needs, SeriesLayout
from raysim.scenarios.market import Market

# Each risk factor has its level today, and its move by the first day.
FACTORS = {
    "NYSE:IBM": (200.0, -0.1),
    "CL1": (-4.0, 0.5),
    "spread:HY": (0.03, 0.01),
    "curve:USD:1Y": (0.02, 0.004),
    "curve:USD:3Y": (0.04, -0.002),
    "implied:SPY:73D": (0.16, np.log(4)),
    "implied:SPY:219D": (0.25, 0.0),
}
MARKET = Market(
    date(2024, 6, 28),
    {name: level for name, (level, _) in FACTORS.items()},
    {x: kind_of(x).parse(x) for x in list(FACTORS)[2:]} | {"CL1": FUTURE_NEAR_ZERO.factor("CL1")},
    floors={"CL1": 30.0},
)
PATHS = SeriesLayout.of(MARKET, [Needs(factors=list(FACTORS))]).given(
    np.array([move for _, move in FACTORS.values()])[:, None, None], np.arange(2)
)


@pytest.mark.parametrize(
    ("name", "level"),
    [("NYSE:IBM", 180), ("CL1", 11), ("spread:HY", 0.04), ("implied:SPY:73D", 0.64)],
)
def test_a_move_leads_to_the_level_that_its_kind_says(name, level):
    assert str(MARKET.factor(name)) == name
    np.testing.assert_allclose(MARKET.level_on(name, PATHS, 1), [level])
    np.testing.assert_allclose(MARKET.level_on(name, PATHS, 0), [FACTORS[name][0]])


def test_a_curve_is_linear_in_rates_between_its_nodes_and_flat_outside():
    curve, times = MARKET.curves["USD"], np.array([0.1, 2 * 365.25 / 365, 30])
    np.testing.assert_allclose(curve.moves_at(times, PATHS, 1)[:, 0], [0.004, 0.001, -0.002])
    np.testing.assert_allclose(curve.levels_at(times, PATHS, 1)[:, 0], [0.024, 0.031, 0.038])


def test_a_term_structure_of_volatility_is_linear_in_logarithms():
    halfway = MARKET.implied["SPY"].levels_at(np.array([0.4]), PATHS, 1)
    np.testing.assert_allclose(halfway, [[np.sqrt(0.64 * 0.25)]])
