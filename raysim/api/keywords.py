"""The keywords of the Python calls, for editors and type checkers. Each is a config key."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal, Protocol, TypeAlias, TypedDict

import pandas as pd

from raysim.core.conventions import Drawdown
from raysim.core.errors import InputError, suggestion
from raysim.distributions.multivariate_t import Estimator
from raysim.factors.forecasts import ForecastMethod
from raysim.instruments.types.custom import Instrument
from raysim.models.settings import Copula, Correlation, Map, Mean, Regimes
from raysim.optimization.objectives import Objective
from raysim.portfolio.positions import Unpriced
from raysim.readers.options import DateOrder, Duplicates, Layout
from raysim.riskfactors.registry import kinds_by_key


class PolarsTable(Protocol):
    """A Polars DataFrame or LazyFrame, told without importing Polars."""

    def lazy(self) -> Any: ...


Table: TypeAlias = str | Path | pd.DataFrame | pd.Series | PolarsTable
Tables: TypeAlias = Table | Sequence[Table]
ExchangeRates: TypeAlias = Tables | Mapping[str, Table]
ImpliedVolatilities: TypeAlias = Tables | Mapping[str, Tables]
Day: TypeAlias = str | date
Fraction: TypeAlias = float | str  # 0.2 or "20%"
ByAsset: TypeAlias = Mapping[str, Fraction] | pd.Series
Entries: TypeAlias = Sequence[Mapping[str, Any]] | Mapping[str, Any]
EngineKind: TypeAlias = Literal["ray", "inline"] | None


class FileKeywords(TypedDict, total=False):
    encoding: str | None
    separator: str | None
    decimal: str | None
    date_order: DateOrder | None
    sheet: str | None


class PriceFileKeywords(FileKeywords, total=False):
    header_row: int | None
    layout: Layout | None
    date_column: str | None
    ticker_column: str | None
    price_column: str | None
    duplicates: Duplicates
    timezone: str | None
    adjust: bool


class DataKeywords(PriceFileKeywords, total=False):
    percent: bool
    log: bool
    as_of: Day | None
    window: int
    events: Tables | None
    implied: ImpliedVolatilities | None
    curves: Mapping[str, Tables | Mapping[str, Any]] | None
    spreads: Tables | Mapping[str, Any] | None
    ranges: Literal["auto"] | bool
    splits: str | Sequence[str] | Mapping[str, Any]
    bad_ticks: str | Sequence[str] | Mapping[str, Any]


class ModelKeywords(TypedDict, total=False):
    preset: str
    regimes: Regimes | None
    leverage: bool | None
    mean: Mean | None
    law: str | None
    copula: Copula | None
    forecast: ForecastMethod | None
    order: Sequence[int] | Literal["aic"] | None
    factors: str | Mapping[str, Any] | None
    map: Map | None
    correlation: Correlation | None
    lags: bool | None
    lookback: int | None
    decay: float | Literal["mse", "likelihood"] | None
    estimator: Estimator | None
    max_nu: float | None


class ValuationKeywords(TypedDict, total=False):
    value: float | Literal["net", "gross"] | None
    currency: str | None
    max_age: int
    rate: Fraction | None
    vol_power: float


class BookKeywords(ValuationKeywords, total=False):
    benchmark: str | None
    trades: ByAsset | Table | None
    greeks: Entries


class PortfolioKeywords(FileKeywords, BookKeywords, total=False):
    columns: Mapping[str, Any]
    cash: str | Sequence[str]
    header_row: int | Sequence[int]
    hierarchy: str | Sequence[str]
    unpriced: Unpriced
    instruments: Sequence[Instrument]


class PathKeywords(TypedDict, total=False):
    paths: int
    horizon: int
    seed: int
    sampling: Literal["plain", "tail"]


class SimulationKeywords(PathKeywords, total=False):
    tolerance: float | None


class DrawdownKeyword(TypedDict, total=False):
    drawdown: Drawdown


class ConfidenceKeyword(TypedDict, total=False):
    confidence: float | Sequence[float]


class MeasureKeywords(ConfidenceKeyword, DrawdownKeyword, total=False):
    horizons: int | Sequence[int] | None
    measures: str | Sequence[str]
    limits: Entries


class RiskKeywords(MeasureKeywords, total=False):
    contributions: bool
    hedge_with: str | Sequence[str] | None


class StrategyKeywords(TypedDict, total=False):
    measure: str
    objective: Objective
    assets: Sequence[str] | None
    min_weight: Fraction
    max_weight: Fraction
    bounds: Mapping[str, Sequence[Fraction | None]]
    groups: Mapping[str, Any]
    exposures: Mapping[str, Sequence[Fraction | None]]
    max_gross: Fraction | None
    net_exposure: Fraction | Sequence[Fraction | None] | None
    cash: bool
    min_return: Fraction | None
    max_risk: Fraction | None
    max_turnover: Fraction | None
    cost: Fraction
    expected_returns: ByAsset | Table | Sequence[float] | None
    risk_aversion: float
    budgets: ByAsset | Sequence[float] | None
    floors: Sequence[Fraction] | None
    tolerance: float


class OptimizeKeywords(StrategyKeywords, total=False):
    hedges: Table | Sequence[str] | None
    confidence: float


class SeedKeyword(TypedDict, total=False):
    seed: int


class HorizonKeywords(SeedKeyword, total=False):
    horizon: int


class BacktestKeywords(TypedDict, total=False):
    start: Day | None
    end: Day | None
    models: str | Sequence[str | Mapping[str, Any]] | Mapping[str, Any] | None
    refit_every: int
    horizon: int
    stride: int | None
    paths: int
    forecasts: Table | None
    crash_days: Day | Sequence[Day]
    breaks: Day | Sequence[Day]
    log_returns: bool


class WalkforwardKeywords(TypedDict, total=False):
    start: Day | None
    end: Day | None
    strategies: Entries | None
    rebalance_every: int | Literal["month", "quarter"] | None
    refit_every: int
    fit_periods: int | None
    trim_every: int
    paths: int
    drift: bool
    risk_free: Fraction
    periods_per_year: float | None
    confidence: float


class TrackingKeywords(TypedDict, total=False):
    uri: str | None
    experiment: str
    log_model: bool


# What each call takes: for editors as one type, and for `by_section` by config section.


class FitCall(DataKeywords, ModelKeywords):
    pass


class AnalyzeCall(BookKeywords, SimulationKeywords, RiskKeywords):
    pass


class StressCall(BookKeywords, SimulationKeywords, MeasureKeywords):
    pass


class OptimizeCall(ValuationKeywords, PathKeywords, DrawdownKeyword, OptimizeKeywords):
    pass


class BacktestCall(FitCall, ValuationKeywords, SeedKeyword, ConfidenceKeyword, BacktestKeywords):
    pass


class WalkforwardCall(
    FitCall,
    ValuationKeywords,
    HorizonKeywords,
    DrawdownKeyword,
    StrategyKeywords,
    WalkforwardKeywords,
):
    pass


_FIT: dict[str, type] = {"data": DataKeywords, "model": ModelKeywords}
SECTIONS: dict[str, dict[str, type]] = {
    "read_prices": {"data": PriceFileKeywords},
    "Portfolio": {"portfolio": PortfolioKeywords},
    "fit": _FIT,
    "Model.update": {"data": DataKeywords},
    "Model.analyze": {
        "portfolio": BookKeywords,
        "simulation": SimulationKeywords,
        "risk": RiskKeywords,
    },
    "Model.stress": {
        "portfolio": BookKeywords,
        "simulation": SimulationKeywords,
        "risk": MeasureKeywords,
    },
    "Model.optimize": {
        "portfolio": ValuationKeywords,
        "simulation": PathKeywords,
        "risk": DrawdownKeyword,
        "optimize": OptimizeKeywords,
    },
    "backtest": _FIT
    | {
        "portfolio": ValuationKeywords,
        "simulation": SeedKeyword,
        "risk": ConfidenceKeyword,
        "backtest": BacktestKeywords,
    },
    "walkforward": _FIT
    | {
        "portfolio": ValuationKeywords,
        "simulation": HorizonKeywords,
        "risk": DrawdownKeyword,
        "optimize": StrategyKeywords,
        "walkforward": WalkforwardKeywords,
    },
    "Result.track": {"tracking": TrackingKeywords},
}


def keywords_of(call: str) -> dict[str, str]:
    """The section of the config that each keyword of this call belongs to."""
    known = {key: name for name, keys in SECTIONS[call].items() for key in keys.__annotations__}
    if DataKeywords in SECTIONS[call].values():  # a registered kind of risk factor adds its key
        known |= dict.fromkeys(kinds_by_key(), "data")
    return known


def by_section(call: str, keywords: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    known = keywords_of(call)
    sections: dict[str, dict[str, Any]] = {name: {} for name in SECTIONS[call]}
    for key, value in keywords.items():
        if key not in known:
            others = [x for x in SECTIONS if key in keywords_of(x)]
            hint = f" It is one of {', '.join(others)}." if others else suggestion(key, known)
            raise InputError(
                f"{call} has no keyword {key!r}.{hint or f' It takes {_listed(known)}.'}"
            )
        sections[known[key]][key] = value
    return sections


def _listed(keys: Mapping[str, str]) -> str:
    return ", ".join(sorted(keys))
