"""Check the pricer of American options against QuantLib's, on a few of a run's own paths."""

from collections.abc import Sequence

import numpy as np

from raysim.core.arrays import Floats
from raysim.instruments.types.option.pricer import Options
from raysim.scenarios.factor_paths import FactorPaths

_MOST_OPTIONS = 10


def largest_error(holdings: Sequence[tuple[Options, Floats]], pilot: FactorPaths) -> float:
    """Return the largest error of an American option's value, as a fraction of capital.

    The largest positions are checked against QuantLib at a low, a middle and a high spot.
    """
    day, candidates = len(pilot.elapsed) - 1, []
    for options, quantities in holdings:
        sizes = np.abs(quantities).max(axis=0) * options.exchange_rate.level
        for group in () if options.is_normal else options.live(int(pilot.elapsed[day])):
            early = np.flatnonzero(options.may_exercise_early[group.chosen])
            candidates += [
                (sizes[group.chosen[k]] * options.notionals[group.chosen[k]], options, group, k)
                for k in early
            ]
    errors = [0.0]
    for exposure, options, group, k in sorted(candidates, key=lambda x: -x[0])[:_MOST_OPTIONS]:
        chosen = np.argsort(pilot.of(group.spot.series, day))[[1, pilot.count // 2, -2]]
        paths, terms = pilot.only(chosen), group.terms
        moves, vol_moves = paths.of(group.spot.series, day), options.vol_moves(group, paths, day)
        vol_moves = vol_moves[k] if vol_moves.ndim > 1 else vol_moves
        ours = group.values(moves, vol_moves)[k]
        spots = group.spot.level * group.ex_dividend[k] * np.maximum(1 + moves, 1e-6)
        vols = terms.vols[k] * np.exp(group.vol_scales[k] * vol_moves)
        contract = (
            terms.signs[k],
            terms.strikes[k],
            int(terms.days_to_expiry[k]),
            group.rates[k],
            group.yields[k],
        )
        theirs = [quantlib_value(*contract, *x) for x in zip(spots, vols, strict=True)]
        errors.append(
            exposure * np.abs(ours / terms.multipliers[k] - theirs).max() / group.spot.size
        )
    return float(np.nanmax(errors))


def quantlib_value(
    sign: float, strike: float, days: int, rate: float, dividend: float, spot: float, vol: float
) -> float:
    """Return QuantLib's value of an American option, or NaN if QuantLib fails to give one."""
    import QuantLib as ql

    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, x, count)) for x in (dividend, rate)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, count)),
    )
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(int(sign), strike), ql.AmericanExercise(today, today + days)
    )
    option.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.accurateScheme()))
    try:
        return float(option.NPV())
    except RuntimeError:
        return np.nan
