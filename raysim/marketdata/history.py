"""Load prices or returns, with their market and exchange rates, as levels by date."""

import hashlib
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd

from raysim.core.errors import InputError, suggestion
from raysim.core.locations import location_of
from raysim.core.remarks import Remark
from raysim.marketdata.calendars import one_row_per_period, period_of
from raysim.marketdata.exchange_rate_files import rates_of_pair, read_exchange_rates
from raysim.marketdata.exchange_rates import size_warnings
from raysim.marketdata.ranges import garman_klass
from raysim.marketdata.repairs import parse_repair, repaired
from raysim.marketdata.signal_data import SignalData
from raysim.readers import samples, units
from raysim.readers.dated_tables import DatedTable, Source, read_table
from raysim.readers.files import is_pattern
from raysim.readers.options import ReadOptions
from raysim.riskfactors.factor import RiskFactor
from raysim.riskfactors.surface.chains import ChainHistory

Rates = Source | Mapping[str, Source]


@dataclass(frozen=True, eq=False)
class PriceHistory:
    """The levels of all assets and risk factors by date, before they are aligned into returns."""

    levels: pd.DataFrame  # prices as read, or returns compounded; NaN where there is none
    is_prices: bool
    market: str | None
    name: str
    period: str
    period_days: float
    fx: pd.DataFrame | None = None
    base: str | None = None
    currencies: dict[str, str] = field(default_factory=dict)  # by asset
    notes: tuple[Remark, ...] = ()
    warnings: tuple[Remark, ...] = ()
    signals: SignalData | None = None  # only if a model is to use them
    # These columns are not prices. `raysim.marketdata.risk_factors` says what their
    # levels hold, and factor_quotes has their values as quoted.
    level_factors: Mapping[str, RiskFactor] = field(default_factory=dict)
    factor_quotes: pd.DataFrame | None = None
    futures: frozenset[str] = frozenset()  # the columns that were treated as futures prices
    floors: pd.DataFrame | None = None  # the floors of the futures near zero, by date
    source_digest: str = ""  # a hash of all the prices as read, even those that a run leaves out
    # This holds the futures as quoted, and their chains' other members, which the levels may lack.
    chain_prices: pd.DataFrame | None = None
    chains: Mapping[str, ChainHistory] = field(default_factory=dict)  # of options, by underlying

    @property
    def series_names(self) -> tuple[str, ...]:
        """The names of all series, including generic futures, such as CL2, left unmodelled."""
        set_aside = () if self.chain_prices is None else self.chain_prices.columns
        return tuple(dict.fromkeys([*self.levels.columns, *set_aside]))

    @property
    def prices(self) -> pd.DataFrame:
        """The columns that are prices, leaving out rates, spreads and other non-price factors."""
        factors = self.level_factors
        return self.levels[[x for x in self.levels if x not in factors]] if factors else self.levels

    def with_eve(self, dates: Sequence[date]) -> pd.DatetimeIndex:
        """Prepend to the dates the last earlier date on which the market or most assets traded."""
        earlier = self.levels.loc[: pd.Timestamp(dates[0]) - pd.Timedelta(days=1)].tail(20)
        traded = earlier[[self.market] if self.market else earlier.columns].count(axis=1)
        return pd.DatetimeIndex(
            [traded.index[traded >= traded.max() / 2][-1], *map(pd.Timestamp, dates)]
        )

    def logarithmic(self) -> "PriceHistory":
        """Return a history whose simple returns equal this one's log returns.

        It allows a comparison with studies that use log returns.
        """
        known = self.levels.where(self.levels > 0)
        moves = np.log(known.ffill()).diff().clip(lower=-0.999).fillna(0)
        return replace(self, levels=(1 + moves).cumprod().where(known.notna()))

    def until(self, end: date | None) -> "PriceHistory":
        if end is not None and pd.Timestamp(end) < self.levels.index[0]:
            raise InputError(f"{self.name} starts after {end}.")
        return replace(self, levels=self.levels.loc[: pd.Timestamp(end) if end else None])


def load_history(
    source: Source,
    options: ReadOptions | None = None,
    *,
    log: bool = False,
    market: Source | None = None,
    fx: Rates | None = None,
    as_of: date | None = None,
) -> PriceHistory:
    """Read the data, and forget everything after as_of."""
    options = options or ReadOptions()
    options = replace(options, log=log or options.log)
    if samples.is_sample(source):
        if options.returns:
            raise InputError(f"{source} holds prices: give it as data.prices.")
        market = samples.MARKETS.get(str(source)) if market is None else market
    tables = [read_table(source, options)]
    values, name = _until(tables[0], as_of), tables[0].name

    def read_beside(other: Source) -> pd.DataFrame:
        tables.append(_read_beside(read_table, other, options))
        return tables[-1].adjusted(as_of)

    values, column = _with_market(values, name, market, read_beside)
    history = with_ranges(history_of(values, name, column, _known_by(options, as_of)), tables)
    history = replace(
        history,
        source_digest=_digest(tables[0].values),
        notes=(*(note for table in tables for note in table.notes), *history.notes),
        warnings=(*(text for table in tables for text in table.warnings), *history.warnings),
    )
    return history if fx is None else with_exchange_rates(history, fx, options, as_of)


def _digest(values: pd.DataFrame) -> str:
    """Hash a table's row and column sums of bits, which is far faster than hashing every cell."""
    hashed = hashlib.sha256(repr(list(values.columns)).encode())
    bits = values.to_numpy(np.float64).view(np.uint64)
    for numbers in (values.index.to_numpy("datetime64[s]"), bits.sum(axis=0), bits.sum(axis=1)):
        hashed.update(numbers.tobytes())
    return hashed.hexdigest()


def with_exchange_rates(
    history: PriceHistory, fx: Rates, options: ReadOptions, as_of: date | None
) -> PriceHistory:
    options = replace(options, returns=False, percent=False, bars=False, captions=True)
    sources = fx.values() if isinstance(fx, Mapping) else [fx]
    tables = [_read_beside(read_exchange_rates, source, options) for source in sources]
    rates = [table.adjusted(as_of) for table in tables]
    if isinstance(fx, Mapping):
        rates = [
            rates_of_pair(pair, table_rates) for pair, table_rates in zip(fx, rates, strict=True)
        ]
    joined = pd.concat(rates, axis=1, sort=True)
    warnings = (*(x for table in tables for x in table.warnings), *size_warnings(joined))
    return replace(
        history,
        fx=joined,
        notes=(*history.notes, *(x for table in tables for x in table.notes)),
        warnings=(*history.warnings, *warnings),
    )


def history_of(
    values: pd.DataFrame, name: str, market: str | None, options: ReadOptions, log: bool = False
) -> PriceHistory:
    """Build a price history from a table of prices or returns as it was read.

    This checks the units, keeps one row per period, and repairs the listed splits and bad ticks.
    """
    period, days = period_of(values, market, name)
    warnings = []
    if options.returns:
        warnings = units.check_returns(values, name, days, options.percent)
        simple = values.apply(np.expm1) if log or options.log else values
        values = units.levels_of_returns(simple, name, days)
    else:
        units.check_prices(values, name)
    levels, notes, unused = repaired(
        one_row_per_period(values, period),
        name,
        options.splits,
        options.bad_ticks,
        of_returns=options.returns,
        daily=period == "day",
    )
    history = PriceHistory(levels, not options.returns, market, name, period, days)
    return replace(history, notes=tuple(notes), warnings=(*warnings, *unused))


def with_ranges(history: PriceHistory, tables: Sequence[DatedTable]) -> PriceHistory:
    """Add Garman-Klass daily variances to a history, if its tables have opens, highs and lows."""
    variances = [garman_klass(history.levels, table.bars) for table in tables if table.bars]
    if not variances:
        return history
    ranges = pd.concat(variances, axis=1)
    return replace(history, signals=SignalData(ranges=ranges.loc[:, ~ranges.columns.duplicated()]))


def _known_by(options: ReadOptions, as_of: date | None) -> ReadOptions:
    """Drop from the options the splits and bad ticks that are dated after the as-of date."""

    def known(entries: tuple[str, ...], split: bool) -> tuple[str, ...]:
        return tuple(x for x in entries if not as_of or parse_repair(x, split).date.date() <= as_of)

    return replace(
        options, splits=known(options.splits, True), bad_ticks=known(options.bad_ticks, False)
    )


def _until(table: DatedTable, as_of: date | None) -> pd.DataFrame:
    if as_of is None:
        return table.adjusted()
    dates = table.values.index
    grace = (
        pd.Timedelta(days=7) if len(dates) < 2 else max(pd.Timedelta(days=7), dates[-1] - dates[-2])
    )
    if not dates[0] <= pd.Timestamp(as_of) <= dates[-1] + grace:
        raise InputError(
            f"data.as_of is {as_of}, but {table.name} covers {dates[0]:%Y-%m-%d} to "
            f"{dates[-1]:%Y-%m-%d}."
        )
    return table.adjusted(as_of)


def _read_beside(
    read: Callable[[Source, ReadOptions], DatedTable], source: Source, options: ReadOptions
) -> DatedTable:
    """Read a market or FX file, using the price files' format options only if inference fails."""
    shared = ReadOptions(
        timezone=options.timezone,
        adjust=options.adjust,
        log=options.log,
        percent=options.percent,
        returns=options.returns,
        bars=options.bars,
        captions=options.captions,
    )
    try:
        return read(source, shared)
    except InputError:
        return read(source, options)


def _with_market(
    values: pd.DataFrame, name: str, market: Source | None, read: Callable[[Source], pd.DataFrame]
) -> tuple[pd.DataFrame, str | None]:
    """Find the market among the columns or read it from its file, and return its column too."""
    if market is None:
        return values, None
    if isinstance(market, str):
        composed = unicodedata.normalize("NFC", market)
        alike = [x for x in values if x == composed] or [
            x for x in values if x.casefold() == composed.casefold()
        ]
        if len(alike) == 1:
            return values, alike[0]
        if not (location_of(market).exists() or is_pattern(market)):
            raise InputError(
                f"data.market: {market!r} is neither a column of {name} nor a file."
                + suggestion(market, values.columns)
            )
    index = read(market)
    if index.shape[1] != 1:
        raise InputError(f"data.market must hold one series, but holds {index.shape[1]}.")
    column = index.columns[0]
    if column in values:  # The market's file may lie in the folder of prices.
        if not np.allclose(*values[column].dropna().align(index[column].dropna(), join="inner")):
            raise InputError(
                f"data.market and {name} have different series called {column}. Rename one."
            )
        return values, column
    return values.join(index, how="outer"), column
