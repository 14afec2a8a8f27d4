"""Backtests and walk-forwards from Python."""

from collections.abc import Mapping
from typing import Any, TypeVar, Unpack

from raysim.analyses.registry import analysis_named
from raysim.api.argument_types import EngineKind, ExchangeRates, Tables
from raysim.api.calls import Request, warn
from raysim.api.keyword_types import BacktestCall, WalkforwardCall
from raysim.api.keywords import by_section
from raysim.api.portfolio import PortfolioSource, as_portfolio, portfolio_section
from raysim.api.prices import data_sources
from raysim.api.result import Result
from raysim.api.results import BacktestResult, WalkforwardResult
from raysim.core.remarks import Remark

_Result = TypeVar("_Result", bound=Result)
_CONFIDENCE_OF_RATIOS = Remark.warning(
    "ratio-confidence",
    "confidence sets the level of the performance ratios, and not the one that is optimised. For "
    "that, write strategies={'name': {'confidence': …}}.",
)


def backtest(
    prices: Tables | None = None,
    portfolio: PortfolioSource = "equal",
    *,
    market: Tables | None = None,
    returns: Tables | None = None,
    fx: ExchangeRates | None = None,
    engine: EngineKind = None,
    **keys: Unpack[BacktestCall],
) -> BacktestResult:
    """Forecast VaR and ES on each past date from what was known then, and test the forecasts.

    Parameters
    ----------
    prices, market, returns, fx, engine
        As for `fit`. With `forecasts`, no data are needed.
    portfolio : Portfolio, or what `Portfolio` takes, default "equal"
        The books to forecast.
    **keys
        Keys of the config's `backtest` section, such as `start`, `models`, `horizon` and `paths`;
        those of `data` and `model`; and `confidence`, `seed`, `value`, `currency` and `max_age`.
        Without `models`, the model of these keys is compared with fhs, historical and ewma.

    Returns
    -------
    BacktestResult
        Losses and forecasts are fractions of capital.

    Examples
    --------
    >>> book = {"SYN_01": 0.6, "SYN_02": 0.4}
    >>> models = ["historical", "ewma"]
    >>> result = raysim.backtest("sample:synthetic", book, models=models, start="2024-03-01")
    >>> sorted(set(result.scores["model"]))
    ['ewma', 'historical']
    """
    data = data_sources(prices, returns, market, fx)
    return _analysed(BacktestResult, "backtest", data, portfolio, engine, keys)


def walkforward(
    prices: Tables | None = None,
    portfolio: PortfolioSource = "equal",
    *,
    market: Tables | None = None,
    returns: Tables | None = None,
    fx: ExchangeRates | None = None,
    engine: EngineKind = None,
    **keys: Unpack[WalkforwardCall],
) -> WalkforwardResult:
    """Refit, optimise and hold through history, and compare strategies out of sample.

    Parameters
    ----------
    prices, market, returns, fx, engine
        As for `fit`.
    portfolio : Portfolio, or what `Portfolio` takes, default "equal"
        Gives only groups and currencies: every strategy starts from equal weights.
    **keys
        Keys of the config's `walkforward` section, such as `strategies`, `start` and
        `rebalance_every`; those of `data` and `model`; those of `optimize`, as defaults for every
        strategy; and `horizon`, `seed` and `drawdown`. `confidence` is that of the performance
        ratios: a strategy's own goes in its entry of `strategies`.

    Returns
    -------
    WalkforwardResult
        Returns and weights are fractions of capital.

    Examples
    --------
    >>> strategies = {"least ES": {"measure": "es", "max_weight": 0.2}}
    >>> result = raysim.walkforward(
    ...     "sample:synthetic", strategies=strategies, preset="ewma", start="2024-05-01"
    ... )
    >>> "least ES" in result.performance["strategy"].tolist()
    True
    """
    if "confidence" in keys and "strategies" not in keys:
        accepting = Request.of({"warnings": {"accept": keys.get("accept", ())}})
        warn(accepting.unaccepted([_CONFIDENCE_OF_RATIOS]))
    data = data_sources(prices, returns, market, fx)
    return _analysed(WalkforwardResult, "walkforward", data, portfolio, engine, keys)


def _analysed(
    kind: type[_Result],
    command: str,
    data: dict[str, Any],
    portfolio: PortfolioSource,
    engine: EngineKind,
    keys: Mapping[str, Any],
) -> _Result:
    sections = by_section(command, keys)
    sections["data"] |= data
    sections["portfolio"], memory_inputs = portfolio_section(
        as_portfolio(portfolio), sections["portfolio"]
    )
    request = Request.of(sections, engine, memory_inputs)
    execution = request.execution()
    compute = analysis_named(command).run
    assert compute is not None
    analysis = compute(request.config, execution)
    result = kind._of_analysis(command, request, execution, analysis)
    warn(result.warnings)
    return result
