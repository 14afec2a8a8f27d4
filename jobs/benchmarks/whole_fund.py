"""What a user waits for on a fund's book, with every default on."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import QuantLib as ql

from jobs.benchmarks import fund
from jobs.benchmarks.harness import Row, best_seconds, in_turns
from raysim.analyses.configuration import load_config
from raysim.api.portfolio import positions_in
from raysim.engine.inline import InlineEngine
from raysim.inputs.one_date import inputs_for_update
from raysim.instruments.types.option.pricer import Options
from raysim.portfolio.books import Books
from raysim.risk.measures import expected_shortfall
from raysim.scenarios.simulated import SimulatedScenarios
from raysim.valuation.pnl import pnl
from raysim.valuation.revaluation import Revaluation
from raysim.valuation.revalued_paths import RevaluedPaths

_PATHS, _DAYS, _LONG = 100_000, 10, 250
_QUANTLIB_PATHS = 20
_LIMITS = [
    {"measure": "es", "confidence": 0.99, "horizon": 10, "max": "20%"},
    {"exposure": "gross", "max": "200%"},
    {"exposure": "net", "asset": "any", "max": "5%"},
]


def _cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _median_seconds(work: Callable[[], object]) -> float:
    """Time a call that is too short for one timing to be steady."""
    return float(np.median([best_seconds(work, 1) for _ in range(15)]))


def _ratio(what: str, top: float, bottom: float, **target: float) -> Row:
    return Row(what, top / bottom, f"{top:.3g} s ÷ {bottom:.3g} s", **target)


def _books() -> Books:
    positions = positions_in(fund.portfolio(fund.positions()))
    keys = load_config({"portfolio": {"value": fund.CAPITAL}}).portfolio
    return inputs_for_update(fund.model()._model, None, positions).books(keys)


def _quantlib_seconds() -> float:
    """Return QuantLib's seconds for all the paths, from those of a few.

    Its instruments are built once, and each day only changes their quotes. The options have its
    fastest scheme for the same method as raysim's. Simulating the paths is not counted.
    """
    priced = _books().instruments.priced
    scenarios = SimulatedScenarios.of(fund.model()._model, 0, _DAYS)
    paths, market = scenarios.paths(priced.layout, np.arange(_QUANTLIB_PATHS)), priced.market
    today, years, settings = ql.Date.from_date(market.as_of), ql.Actual365Fixed(), ql.Settings
    settings.instance().evaluationDate = today
    instruments, quotes = [], []  # Each quote has its values by day and path.

    def quote(values: Any) -> Any:
        quotes.append((ql.SimpleQuote(0.0), values.tolist()))
        return ql.QuoteHandle(quotes[-1][0])

    def flat(rate: float) -> Any:
        return ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), rate, years))

    for options in (x for x in priced.pricers if isinstance(x, Options)):
        moves = paths.moves[paths.rows[options.spot.series]]
        spot = quote(options.spot.level * (1 + moves))
        vol_moves = np.exp(paths.moves[paths.rows[options.volatility_series[0]]])
        for sign, strike, days, vol, rate, dividends in zip(
            *options.terms[:4], *options.rates[:2], strict=True
        ):
            vols = ql.BlackConstantVol(0, ql.NullCalendar(), quote(vol * vol_moves), years)
            process = ql.BlackScholesMertonProcess(
                spot, flat(dividends), flat(rate), ql.BlackVolTermStructureHandle(vols)
            )
            payoff = ql.PlainVanillaPayoff(ql.Option.Call if sign > 0 else ql.Option.Put, strike)
            option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + int(days)))
            option.setPricingEngine(
                ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.fastScheme())
            )
            instruments.append(option)
    curve, nodes = ql.RelinkableYieldTermStructureHandle(), market.curves["USD"]
    rates = nodes.values[:, None, None] + paths.moves[[paths.rows[x] for x in nodes.factors]]
    for row in fund.bonds().itertuples():
        rules = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
        end = ql.DateParser.parseISO(row.maturity)
        dates = ql.Schedule(today - 366, end, ql.Period("6M"), *rules)
        bond = ql.FixedRateBond(0, 100, dates, [row.coupon / 100], years)
        bond.setPricingEngine(ql.DiscountingBondEngine(curve))
        instruments.append(bond)

    def reprice() -> None:
        for day in range(1, _DAYS + 1):
            settings.instance().evaluationDate = now = today + int(paths.elapsed[day])
            pillars = [now + round(365 * x) for x in (0, *nodes.times, 60)]
            for path in range(_QUANTLIB_PATHS):
                levels = np.pad(rates[:, day, path], 1, "edge").tolist()
                curve.linkTo(ql.ZeroCurve(pillars, levels, years))
                for each, values in quotes:
                    each.setValue(values[day][path])
                sum(x.NPV() for x in instruments)

    return best_seconds(reprice, 2) * _PATHS / _QUANTLIB_PATHS


def speed() -> Iterator[Row]:
    model, book = fund.model(), fund.portfolio(fund.positions())
    stocks, names = fund.portfolio(fund.stocks()), fund.stocks()["asset"]
    prepared = model.prepare(book, limits=_LIMITS)
    put = fund.options(1).assign(asset="a new option")
    calls: list[Callable[[], object]] = [
        lambda: model.analyze(book),
        lambda: model.analyze(stocks),
        lambda: model.analyze(book, contributions=False),
        lambda: prepared.check({names[0]: -1e6, names[1]: 5e6}).limits,
        lambda: prepared.check(put).limits,
    ]
    for call in calls:
        call()  # compiles
    timers = [partial(best_seconds, x, 1) for x in calls[:3]]
    timers += [partial(_median_seconds, x) for x in calls[3:]]
    timers += [partial(_cpu_seconds, x) for x in calls[:3]]
    whole, alone, without, check, of_option, *cpu = in_turns(*timers, rounds=4)
    what = "A fund's 300 stocks, 200 American options and 100 bonds ÷ its stocks alone"
    yield _ratio(what, whole, alone, at_most=4)
    yield _ratio("The same in CPU time", cpu[0], cpu[1], at_most=4)
    yield _ratio("With contributions ÷ without", whole, without, at_most=1.5)
    yield _ratio("The same in CPU time", cpu[0], cpu[2], at_most=1.5)
    what = "Speed in CPU time against QuantLib repricing it on every day of the same paths"
    yield _ratio(what, round(_quantlib_seconds()), cpu[0], at_least=400)
    what = "A check of two trades in stocks ÷ a run without contributions"
    yield _ratio(what, check, without, at_most=0.01)
    yield _ratio("A check of a new American option ÷ that run", of_option, without)


def long_horizon() -> Iterator[Row]:
    model, book = fund.model(), fund.portfolio(fund.positions())

    def per_day(days: int) -> float:
        return _cpu_seconds(lambda: model.analyze(book, horizon=days)) / days / _PATHS

    model.analyze(book, paths=1000)
    long, short = map(per_day, (_LONG, _DAYS))
    detail = f"{1e6 * long:.2f} µs ÷ {1e6 * short:.2f} µs of CPU"
    yield Row(f"A path's day at {_LONG} days ÷ at {_DAYS}", long / short, detail, at_most=1.3)


def accuracy() -> Iterator[Row]:
    """Compare ES from the tables with ES from pricing every position on the same paths."""
    books, errors = _books(), {}
    for days in (1, _DAYS):
        scenarios = SimulatedScenarios.of(fund.model()._model, 0, days)
        source = pnl(books, scenarios, executor=InlineEngine(1))
        assert isinstance(source, RevaluedPaths)
        priced, quantities = books.instruments.priced, books.instruments.quantities
        slow = Revaluation.direct(priced, quantities, source.reader.elapsed, exact=True)
        losses = [x.losses(_PATHS)[0] for x in (source, replace(source, revaluation=slow))]
        fast, exact = (float(expected_shortfall(x, 0.99)) for x in losses)
        errors[days] = 100 * abs(fast / exact - 1)
    detail = f"the worse of 1 and {_DAYS} days, at 0.99"
    yield Row("ES against exact repricing, % off", max(errors.values()), detail, at_most=0.1)
