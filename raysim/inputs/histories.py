"""Read the keys under data into one history: prices, signals and the other risk factors."""

from dataclasses import replace

from raysim.config import DataConfig
from raysim.core.errors import InputError
from raysim.inputs.signal_sources import with_chain_signals, with_signal_data
from raysim.marketdata import risk_factors
from raysim.marketdata.history import PriceHistory, load_history, with_exchange_rates
from raysim.models.interface import ModelFamily
from raysim.riskfactors.factor import FactorTable
from raysim.riskfactors.files.side_files import ReadContext
from raysim.riskfactors.kinds.implied import IMPLIED
from raysim.riskfactors.kinds.surface import SurfaceTable


def history_for(family: ModelFamily, data: DataConfig, market: str | None = None) -> PriceHistory:
    """Read all that the keys under data name and that a family of models uses.

    `market` is the market of a saved model, whose name new data need not repeat.
    """
    return read_history(data, family.uses_signals, family.can_reprice, market)


def read_history(
    data: DataConfig, signals: bool = False, factors: bool = False, market: str | None = None
) -> PriceHistory:
    """Read the price history, and whatever else the flags ask for.

    `signals` adds what informs volatility: events, daily ranges and implied volatilities. `factors`
    adds the risk factors that are not prices, such as yield curves and spreads.
    """
    history = _prices(data, signals)
    if history is None and not (data.has_history and factors):
        raise InputError(
            f"data.{data.keys_without_prices[0]} alone need a model that reprices: a joint one, "
            "historical or fhs."
            if data.has_history
            else "No data. Give --prices FILE, or data.prices or data.returns in a config. "
            "To try raysim without files, run `raysim demo`."
        )
    if history and signals:
        history = with_signal_data(history, data)
    if factors and (tables := factor_tables(data, history, market)):
        history = risk_factors.with_risk_factors(history, tables)
        history = with_chain_signals(history, tables)
    assert history is not None
    if data.fx and history.fx is None:  # Without prices, the rates have not been read yet.
        history = with_exchange_rates(history, data.fx, data.read_options(), data.as_of)
    return history


def factor_tables(
    data: DataConfig, prices: PriceHistory | None, market: str | None
) -> list[FactorTable]:
    """Read the files of each kind of risk factor that has a key under data."""
    market = market or (prices.market if prices else None)
    assets = list(prices.levels.columns) if prices else []
    context = ReadContext(
        data.read_options(), data.as_of, assets, market, prices.levels if prices else None
    )
    already_read = prices.signals.factor_tables(market) if prices and prices.signals else {}
    tables = []
    for kind, source in data.factor_sources().items():
        tables += already_read[kind.key] if kind.key in already_read else kind.read(source, context)
    # Chains give the implied volatilities of their underlying. An index then serves as a signal.
    chained = {x.factors[0].name for x in tables if isinstance(x, SurfaceTable)}
    return [
        x
        for x in tables
        if isinstance(x, SurfaceTable)
        or not (x.factors[0].kind == IMPLIED and x.factors[0].name in chained)
    ]


def _prices(data: DataConfig, signals: bool) -> PriceHistory | None:
    source = data.returns if data.prices is None else data.prices
    if source is None:
        if data.has_history and data.market:
            raise InputError("data.market needs data.prices. Give them, or leave it out.")
        return None
    options = replace(
        data.read_options(), returns=data.prices is None, bars=signals and bool(data.ranges)
    )
    return load_history(
        source, options, log=data.log, market=data.market, fx=data.fx, as_of=data.as_of
    )
