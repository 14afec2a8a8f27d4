"""Fit or load a model from Python."""

from dataclasses import replace
from os import PathLike
from typing import Unpack

from raysim.api.argument_types import EngineKind, ExchangeRates, Tables
from raysim.api.calls import Request, warn
from raysim.api.fit_inputs import FitInputs
from raysim.api.keyword_types import (
    FitCall,
)
from raysim.api.keywords import by_section
from raysim.api.models import Model
from raysim.api.portfolio import PortfolioSource, as_portfolio, portfolio_section, positions_in
from raysim.api.prices import data_sources
from raysim.core.errors import InputError
from raysim.core.locations import location_of
from raysim.inputs.fitting import fit_or_update
from raysim.inputs.histories import history_for
from raysim.inputs.one_date import inputs_for_fit
from raysim.models.joint.saved.storage import read_model


def fit(
    prices: Tables | None = None,
    market: Tables | None = None,
    *,
    returns: Tables | None = None,
    fx: ExchangeRates | None = None,
    portfolio: PortfolioSource = "equal",
    currency: str | None = None,
    engine: EngineKind = None,
    **settings: Unpack[FitCall],
) -> Model:
    """Fit a model of any preset to prices or to returns.

    Parameters
    ----------
    prices : table, path or list of paths, optional
        A pandas or Polars table by date; files, a folder or an address; or a sample's name.
    market : str, path or table, optional
        A column of the data, or one series of its own. By default it is built from the assets.
    returns : table, path or list of paths, optional
        In place of prices: simple returns as fractions, unless `percent` or `log` says otherwise.
    fx : table, path, or mapping of pairs to those, optional
        Exchange rates, with columns such as EURUSD.
    portfolio : Portfolio, or what `Portfolio` takes, optional
        Tells each asset's currency, by its currency column.
    currency : str, optional
        The base currency to measure in.
    engine : {"inline", "ray"}, optional
        By default Ray if the program has started it, and otherwise threads.
    **settings
        Keys of the config's `data` and `model` sections, such as `as_of`, `window` (in periods),
        `preset` and `factors`. The signals are among them: `events` is a table or path with an
        asset and a date in each row; `implied` is the market's implied volatility as a table,
        Series or path, or a mapping of underlyings to those; and `ranges=False` leaves out the
        prices' open, high and low. `curves` maps each curve's name to a table of its yields, and
        `spreads` is a table of credit spreads; with those, `prices` may be left out. `real_curves`
        are those of inflation-linked bonds, and `transitions` is a matrix of rating changes.
        `chains` maps underlyings to tables of their options' quotes, and `classes` maps columns to
        asset classes. `accept` lists the codes of warnings not to raise, here and in the model's
        analyses.

    Returns
    -------
    Model
        As of the last date, or of `as_of`. Doubts about the data are given as Python warnings.

    Examples
    --------
    >>> prices = raysim.read_prices("sample:synthetic")
    >>> raysim.fit(prices, market="SYN_MARKET", preset="fhs", as_of="2024-06-28")
    <raysim model fhs as of 2024-06-28: 13 assets from the DataFrame; market: SYN_MARKET>
    """
    if dict(settings).get("load") is not None:
        raise InputError("Use raysim.load to open a saved model.")
    sections = by_section("fit", {key: x for key, x in settings.items() if key != "load"})
    sections["data"] |= data_sources(prices, returns, market, fx)
    book = as_portfolio(portfolio)
    currency = currency or portfolio_section(book)[0].get("currency")
    request = Request.of(sections | {"portfolio": {"currency": currency}}, engine)
    config, execution = request.config, request.execution()
    with execution.stage("load", "Reading the data"):
        history = history_for(config.model.family(), config.data)
        inputs = inputs_for_fit(history, config, positions_in(book))
    with execution.engine() as opened:
        fitted, _, result = fit_or_update(inputs, config, execution, opened)
    warn(request.unaccepted([*inputs.warnings, *result.warnings]))
    notes = (*inputs.notes, *execution.summary(" in the fit").notes)
    return Model(FitInputs(replace(inputs, fitted=(fitted, None), notes=notes), request))


def load(folder: str | PathLike[str]) -> Model:
    """Open a saved model.

    Parameters
    ----------
    folder : str or Path
        What `Model.save` wrote, or a run folder that holds a model, or the address of either.

    Returns
    -------
    Model
        As of the day it was saved with. It holds no prices.

    Examples
    --------
    >>> model = raysim.fit("sample:synthetic", window=300, regimes=1)
    >>> model.save("kept")
    >>> raysim.load("kept").as_of == model.as_of
    True
    """
    return Model(read_model(location_of(folder)))
