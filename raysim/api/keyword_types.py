"""The keywords of each call, for editors. `make reference` writes this file."""

from typing import Any, TypedDict


class PriceFileKeywords(TypedDict, total=False):
    encoding: Any
    separator: Any
    decimal: Any
    date_order: Any
    sheet: Any
    header_row: Any
    layout: Any
    date_column: Any
    ticker_column: Any
    price_column: Any
    duplicates: Any
    timezone: Any
    adjust: Any
    accept: Any


class PortfolioKeywords(TypedDict, total=False):
    encoding: Any
    separator: Any
    decimal: Any
    date_order: Any
    sheet: Any
    value: Any
    columns: Any
    cash: Any
    header_row: Any
    currency: Any
    max_age: Any
    unpriced: Any
    benchmark: Any
    trades: Any
    greeks: Any
    hierarchy: Any
    labels: Any
    funds: Any
    look_through: Any
    rate: Any
    vol_power: Any
    instruments: Any


class DataKeywords(PriceFileKeywords, total=False):
    percent: Any
    log: Any
    as_of: Any
    window: Any
    events: Any
    implied: Any
    chains: Any
    curves: Any
    real_curves: Any
    spreads: Any
    transitions: Any
    volumes: Any
    ranges: Any
    splits: Any
    bad_ticks: Any


class FitCall(DataKeywords, total=False):
    preset: Any
    regimes: Any
    leverage: Any
    mean: Any
    law: Any
    copula: Any
    forecast: Any
    order: Any
    factors: Any
    map: Any
    correlation: Any
    lags: Any
    classes: Any
    lookback: Any
    decay: Any
    estimator: Any
    max_nu: Any


class PrepareCall(TypedDict, total=False):
    value: Any
    currency: Any
    max_age: Any
    benchmark: Any
    greeks: Any
    funds: Any
    look_through: Any
    rate: Any
    vol_power: Any
    paths: Any
    horizon: Any
    seed: Any
    accept: Any
    scenarios: Any
    confidence: Any
    horizons: Any
    measures: Any
    drawdown: Any
    stressed_window: Any
    limits: Any


class StressCall(TypedDict, total=False):
    value: Any
    currency: Any
    max_age: Any
    benchmark: Any
    trades: Any
    greeks: Any
    funds: Any
    look_through: Any
    rate: Any
    vol_power: Any
    paths: Any
    horizon: Any
    seed: Any
    tolerance: Any
    sampling: Any
    confidence: Any
    horizons: Any
    measures: Any
    drawdown: Any
    limits: Any
    accept: Any


class AnalyzeCall(StressCall, total=False):
    scenarios: Any
    contributions: Any
    hedge_with: Any
    stressed_window: Any


class RegulatoryCall(TypedDict, total=False):
    value: Any
    currency: Any
    max_age: Any
    benchmark: Any
    funds: Any
    look_through: Any
    rate: Any
    vol_power: Any
    paths: Any
    seed: Any
    stressed_window: Any
    accept: Any
    rules: Any
    liquidity_horizons: Any


class LiquidityCall(TypedDict, total=False):
    value: Any
    currency: Any
    max_age: Any
    funds: Any
    look_through: Any
    rate: Any
    vol_power: Any
    accept: Any
    participation: Any
    stressed_volume: Any
    trade_size: Any
    settlement_days: Any
    half_spread: Any
    impact: Any
    shares_outstanding: Any
    volumes: Any


class OptimizeKeywords(TypedDict, total=False):
    measure: Any
    confidence: Any
    objective: Any
    assets: Any
    min_weight: Any
    max_weight: Any
    bounds: Any
    groups: Any
    exposures: Any
    max_gross: Any
    net_exposure: Any
    cash: Any
    min_return: Any
    max_risk: Any
    max_turnover: Any
    cost: Any
    expected_returns: Any
    risk_aversion: Any
    budgets: Any
    floors: Any
    tolerance: Any
    hedges: Any
    accept: Any


class OptimizeCall(OptimizeKeywords, total=False):
    value: Any
    currency: Any
    max_age: Any
    greeks: Any
    rate: Any
    vol_power: Any
    paths: Any
    horizon: Any
    seed: Any
    sampling: Any
    drawdown: Any


class BacktestCall(PriceFileKeywords, total=False):
    percent: Any
    log: Any
    as_of: Any
    window: Any
    events: Any
    implied: Any
    chains: Any
    curves: Any
    real_curves: Any
    spreads: Any
    transitions: Any
    ranges: Any
    splits: Any
    bad_ticks: Any
    value: Any
    currency: Any
    max_age: Any
    greeks: Any
    rate: Any
    vol_power: Any
    preset: Any
    regimes: Any
    leverage: Any
    mean: Any
    law: Any
    copula: Any
    forecast: Any
    order: Any
    factors: Any
    map: Any
    correlation: Any
    lags: Any
    classes: Any
    lookback: Any
    decay: Any
    estimator: Any
    max_nu: Any
    seed: Any
    confidence: Any
    start: Any
    end: Any
    models: Any
    refit_every: Any
    horizon: Any
    stride: Any
    paths: Any
    forecasts: Any
    crash_days: Any
    breaks: Any
    log_returns: Any


class WalkforwardCall(PriceFileKeywords, total=False):
    percent: Any
    log: Any
    as_of: Any
    window: Any
    events: Any
    implied: Any
    chains: Any
    curves: Any
    real_curves: Any
    spreads: Any
    transitions: Any
    ranges: Any
    splits: Any
    bad_ticks: Any
    value: Any
    currency: Any
    max_age: Any
    greeks: Any
    rate: Any
    vol_power: Any
    preset: Any
    regimes: Any
    leverage: Any
    mean: Any
    law: Any
    copula: Any
    forecast: Any
    order: Any
    factors: Any
    map: Any
    correlation: Any
    lags: Any
    classes: Any
    lookback: Any
    decay: Any
    estimator: Any
    max_nu: Any
    horizon: Any
    seed: Any
    drawdown: Any
    measure: Any
    confidence: Any
    objective: Any
    assets: Any
    min_weight: Any
    max_weight: Any
    bounds: Any
    groups: Any
    exposures: Any
    max_gross: Any
    net_exposure: Any
    cash: Any
    min_return: Any
    max_risk: Any
    max_turnover: Any
    cost: Any
    expected_returns: Any
    risk_aversion: Any
    budgets: Any
    floors: Any
    tolerance: Any
    start: Any
    end: Any
    strategies: Any
    rebalance_every: Any
    refit_every: Any
    fit_periods: Any
    trim_every: Any
    paths: Any
    drift: Any
    risk_free: Any
    periods_per_year: Any


class TrackingKeywords(TypedDict, total=False):
    uri: Any
    experiment: Any
    log_model: Any
