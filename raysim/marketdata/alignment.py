"""From levels on any dates to the panel of returns that a model sees, with notes on how."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.conventions import CASH_PREFIX
from raysim.core.errors import InputError, join_names
from raysim.marketdata.calendars import (
    Calendar,
    calendar_of,
    changes,
    last_changes,
    previous_rows,
    slower_cells,
    stale_cells,
)
from raysim.marketdata.exchange_rates import rates_in
from raysim.marketdata.history import PriceHistory
from raysim.marketdata.outliers import LAG_DAYS, Outlier, find_outliers, lag_warnings
from raysim.models.joint.model import JointModel
from raysim.models.panel import Quotes, ReturnPanel

_MARKET_MAY_LAG = 5  # periods
_LOOK_BACK = 300  # rows before the first wanted one, in which to find each asset's last price
_WORTH_CUTTING = 500
_OFTEN_STALE = 0.05


@dataclass(frozen=True, eq=False)
class AlignedReturns:
    panel: ReturnPanel
    left_out: tuple[str, ...]  # assets without a price in the window
    stale: pd.Series  # how many prices of each asset only repeat an older one
    suspects: list[Outlier]
    notes: list[str]  # the policies that applied, with their counts
    warnings: list[str]  # but for the suspects


def estimation_window(
    history: PriceHistory, days: int, *, cut_sparse_start: bool = True
) -> AlignedReturns:
    """The last returns, as many as there are up to days."""
    table = history.levels.iloc[-2 * days - _LOOK_BACK :]
    calendar = _calendar(history, table)
    rows = np.flatnonzero(calendar.kept)[-days - 1 :]
    if len(rows) < 2:
        raise InputError(
            f"The history is too short: {history.name} has fewer than two usable dates."
        )
    started = (
        (_calendar_columns(history, table).to_numpy()[rows] > 0)
        .cumsum(axis=0, dtype=bool)
        .sum(axis=1)
    )
    # A market cannot be built from the odd asset that is far older than the rest.
    first = int((started >= started[-1] / 3).argmax()) if history.market is None else 0
    first *= cut_sparse_start and len(rows) - first > _WORTH_CUTTING
    absent = list(table.columns[~(table.to_numpy()[rows[first:]] > 0).any(axis=0)])
    aligned = _aligned(history, table.drop(columns=absent), calendar, rows[first], rows[first])

    panel, notes, warnings = aligned.panel, aligned.notes, aligned.warnings
    if absent:
        notes.append(f"Left out, having no price in the window: {join_names(absent)}.")
    if len(panel.dates) < days and calendar.traded[: rows[first]].sum() > _MARKET_MAY_LAG:
        why = (
            "fewer than a third of the assets have"
            if first
            else f"the market {history.market} has no"
        )
        warnings.append(f"The window starts on {panel.dates[0]}: before, {why} prices.")
    moves = (panel.moving & np.nan_to_num(panel.returns).any(axis=0)).any()
    if moves and len(panel.dates) >= LAG_DAYS:
        warnings += lag_warnings(panel, panel.market_returns(panel.members(history.market)))
    return replace(aligned, left_out=tuple(absent))


def returns_after(history: PriceHistory, model: JointModel) -> AlignedReturns:
    """The returns of the model's assets on the days after its as_of."""
    levels, start = history.levels, pd.Timestamp(model.as_of)
    if lapsed := {name: x for name, x in model.level_factors.items() if name not in levels}:
        # They stand at their last values, which a position may use until those are too old.
        levels = levels.reindex(columns=[*levels, *lapsed])
        quotes = pd.concat([history.factor_quotes, levels[list(lapsed)]], axis=1)
        factors = {**history.level_factors, **lapsed}
        history = replace(history, levels=levels, level_factors=factors, factor_quotes=quotes)
    if missing := [asset for asset in model.assets if asset not in levels]:
        raise InputError(f"{history.name} lacks assets of the model: {join_names(missing)}.")
    if levels.index[-1] < start:
        raise InputError(
            f"The model has seen data up to {model.as_of}, so it cannot forecast from "
            f"{levels.index[-1]:%Y-%m-%d}. Give later data, or fit a model as of that date."
        )
    if start not in levels.index:
        raise InputError(
            f"{history.name} has no row for {model.as_of}, the model's last day, so days may be "
            "missing. Give data that include it."
        )
    if history.period != model.period and len(levels) > 5:
        raise InputError(
            f"The model steps by the {model.period}, but {history.name} by the {history.period}."
        )

    history = replace(history, market=model.market)
    first = levels.index.get_loc(start)
    table = levels.iloc[max(0, first - _LOOK_BACK) :][list(model.assets)]
    first = min(first, _LOOK_BACK)
    calendar = _calendar(history, table)
    calendar.kept[first] = True
    aligned = _aligned(history, table, calendar, int(calendar.kept.argmax()), first)

    panel, old = aligned.panel, model.quotes
    silent = ~(table.to_numpy()[calendar.kept] > 0).any(axis=0)
    quotes = replace(
        panel.quotes,
        prices=np.where(silent, old.prices, panel.quotes.prices),
        floors=old.floors | panel.quotes.floors,
        ages=np.where(silent, old.ages + len(panel.dates), panel.quotes.ages),
    )
    return replace(aligned, panel=replace(panel, quotes=quotes))


def point_in_time_returns(history: PriceHistory, known: int) -> AlignedReturns:
    """All the returns, cleaned by rules that look at nothing later than each row or `known`."""
    prices = _calendar_columns(history, history.levels)
    assets = prices.drop(columns=[history.market] if prices.shape[1] > 1 else [], errors="ignore")
    table = history.levels.loc[: assets.last_valid_index()]
    calendar = _calendar(history, table, known)
    if calendar.kept.sum() < 2:
        raise InputError(
            f"The history is too short: {history.name} has fewer than two usable dates."
        )
    first = int(calendar.kept.argmax())
    return _aligned(history, table, calendar, first, first)


def _calendar_columns(history: PriceHistory, table: pd.DataFrame) -> pd.DataFrame:
    """Those whose dates count: the prices, or without any the curves and the like."""
    others = history.level_factors.keys() - history.futures
    kept = [x for x in table if x not in others] if others else []
    cash = all(x.startswith(CASH_PREFIX) for x in kept)  # which has a price on every date
    return table if cash else table[kept]


def _calendar(history: PriceHistory, table: pd.DataFrame, known: int | None = None) -> Calendar:
    table = _calendar_columns(history, table)
    calendar = calendar_of(table.where(table > 0), history.market, history.period_days, known)
    last = len(table) - calendar.kept[::-1].argmax() if calendar.kept.any() else 0
    if calendar.traded[last:].sum() > _MARKET_MAY_LAG:
        ends = f"after {table.index[last - 1]:%Y-%m-%d}" if last else "on the assets' dates"
        raise InputError(
            f"The market {history.market} has no new price {ends}, but the assets go on to "
            f"{table.index[-1]:%Y-%m-%d}. Bring it up to date, or set data.as_of."
        )
    return calendar


def _aligned(
    history: PriceHistory, table: pd.DataFrame, calendar: Calendar, begin: int, first: int
) -> AlignedReturns:
    """Use the prices from row begin on, for the returns after row first."""
    rows = begin + np.flatnonzero(calendar.kept[begin:])
    dates, assets, wanted = table.index[rows], table.columns, rows > first
    raw = table.to_numpy()[rows]
    quoted = np.where(raw > 0, raw, np.nan)
    is_level = assets.isin(list(history.level_factors))
    stale = stale_cells(quoted, calendar.causal) & ~is_level  # a yield may well stand still
    if history.market is not None:
        stale[:, assets.get_loc(history.market)] = False  # the calendar has seen to those
    rates, quotes = _valuation(history, pd.DataFrame(quoted, dates, assets))
    levels = np.where(stale, np.nan, quoted * rates)

    returns = changes(levels)
    returns[:, is_level] = np.log1p(returns[:, is_level])
    before = np.maximum(previous_rows(~np.isnan(levels)), 0)
    counted = np.ones_like(stale)
    if not history.is_prices:
        # A return that is missing is unknown, and the next still covers a single period. But a
        # series with a longer period has none missing: each covers the time since its last.
        known = table.to_numpy() > 0
        counted = (known | slower_cells(known) | is_level)[rows]
    spans, periods = (_since(counted * x, before) for x in (1.0, calendar.periods[rows, None]))
    seen = ~np.isnan(returns)
    spans = np.where(seen, spans, 1.0)
    returns *= np.sqrt(spans / np.where(seen, periods, 1.0))

    panel = ReturnPanel(
        dates=tuple(dates[wanted].date),
        assets=tuple(assets),
        returns=returns[wanted],
        spans=spans[wanted],
        quotes=quotes,
        source=history.name,
        period=history.period,
        level_factors={name: history.level_factors[name] for name in assets[is_level]},
    )
    prices = pd.DataFrame(quoted, dates, assets)
    found = find_outliers(
        prices.loc[:, ~is_level] if is_level.any() else prices, int((~wanted).sum())
    )
    stale_counts = pd.Series(stale[wanted].sum(axis=0), assets)
    notes = [
        *_calendar_notes(history, calendar, first),
        *_gap_notes(assets, np.where(is_level, 1, quoted), wanted, stale_counts),
    ]
    return AlignedReturns(
        panel=panel,
        left_out=(),
        stale=stale_counts,
        suspects=found,
        notes=notes,
        warnings=[
            *_end_warnings(_calendar_columns(history, table), calendar),
            *_sign_warnings(table.iloc[first + 1 :]),
            *_stale_warnings(pd.DataFrame(raw, dates, assets)[wanted], stale[wanted]),
            *_rate_warnings(history, dates, np.isnan(rates) & ~np.isnan(quoted)),
        ],
    )


def _since(steps: np.ndarray, before: Ints) -> Floats:
    totals = np.cumsum(steps, axis=0)
    return totals - np.take_along_axis(totals, before, axis=0)


def _valuation(history: PriceHistory, prices: pd.DataFrame) -> tuple[Floats, Quotes]:
    """The exchange rate for each price, and the last prices at the last day's rates."""
    rates, last_rates = np.ones(prices.shape), {}
    if history.base is not None:
        table = rates_in(
            history.base, sorted(set(history.currencies.values())), history.fx, prices.index
        )
        if (ended := table.iloc[-1].isna()).any():
            raise InputError(
                f"data.fx has no rate for {join_names(table.columns[ended])} in the week up to "
                f"{prices.index[-1]:%Y-%m-%d}. Bring it up to date, or set data.as_of."
            )
        for column, asset in enumerate(prices.columns):
            if asset in history.currencies:
                rates[:, column] = table[history.currencies[asset]]
        last_rates = table.iloc[-1].to_dict()
    ages = prices.isna().to_numpy()[::-1].argmin(axis=0)
    last = prices.to_numpy()[-1 - ages, np.arange(len(ages))] * rates[-1]
    earlier = history.levels.loc[: prices.index[-1], prices.columns]
    for asset, changed in last_changes(earlier.where(earlier > 0)).items():
        if asset != history.market and asset not in history.level_factors:
            before = (earlier.index > changed) & (earlier.index < prices.index[0])
            ages[prices.columns.get_loc(asset)] = before.sum() + (prices.index > changed).sum()
    last = last if history.is_prices else np.full(len(last), np.nan)
    floors = {}
    if history.factor_quotes is not None:
        known = history.factor_quotes.reindex(prices.index).ffill().iloc[-1]
        last = np.where(prices.columns.isin(known.index), known.reindex(prices.columns), last)
    if history.floors is not None:
        floors = history.floors.loc[prices.index[-1]].dropna().to_dict()
    return rates, Quotes(
        last,
        ages,
        history.base,
        history.currencies,
        last_rates,
        floors,
        tuple(sorted(history.futures)),
    )


def _calendar_notes(history: PriceHistory, calendar: Calendar, first: int) -> list[str]:
    other = ~(calendar.kept | calendar.weekend | calendar.filled)
    whose = "few assets have" if history.market is None else f"{history.market} has no new"
    counts = {
        "weekend dates are merged into the next weekday": calendar.weekend,
        "dates that only repeat the prices before them are dropped": calendar.filled,
        f"dates on which {whose} prices are merged into the next": other,
        "moves across missing dates are scaled to one period": calendar.periods > 1,
    }
    notes = [f"{n:,} {what}." for what, x in counts.items() if (n := int(x[first + 1 :].sum()))]
    if history.period != "day":
        notes.insert(
            0, f"There is one price a {history.period}, so horizons count {history.period}s."
        )
    return notes


def _gap_notes(assets: pd.Index, quoted: Floats, wanted: Bools, stale: pd.Series) -> list[str]:
    seen = ~np.isnan(quoted)
    begun = seen.cumsum(axis=0, dtype=bool)
    going = seen[::-1].cumsum(axis=0, dtype=bool)[::-1]
    cases = {
        "before a late start": ~begun & np.roll(wanted, -1)[:, None],
        "inside a series": begun & going & ~seen & wanted[:, None],
        "after a last price": begun & ~going & wanted[:, None],
    }
    notes = [
        f"{cells.sum():,} prices are missing {where} ({join_names(assets[cells.any(axis=0)], 3)})."
        for where, cells in cases.items()
        if cells.any()
    ]
    if stale.any():
        worst = stale[stale > 0].sort_values(ascending=False, kind="stable")
        notes.append(
            f"{stale.sum():,} stale prices count as missing ({join_names(worst.index, 3)})."
        )
    if notes:
        notes[-1] += " Nothing is filled in, and a move across a gap is scaled to one period."
    return notes


def _end_warnings(table: pd.DataFrame, calendar: Calendar) -> list[str]:
    last = len(table) - 1 - calendar.kept[::-1].argmax()
    later = ~(calendar.weekend | calendar.filled) & table.notna().any(axis=1).to_numpy()
    if not later[last + 1 :].any():
        return []
    return [
        f"The data go on to {table.index[-1]:%Y-%m-%d}, but the market or most assets end on "
        f"{table.index[last]:%Y-%m-%d}, so that is the as-of date."
    ]


def _sign_warnings(table: pd.DataFrame) -> list[str]:
    bad = np.argwhere(table.to_numpy() <= 0)
    cells = [f"{table.columns[j]} on {table.index[i]:%Y-%m-%d}" for i, j in bad[:3]]
    more = ", and more" if len(bad) > 3 else ""
    text = f"{len(bad):,} prices of zero or less count as missing: {join_names(cells)}{more}."
    return [text] if cells else []


def _stale_warnings(raw: pd.DataFrame, stale: Bools) -> list[str]:
    shares = stale.sum(axis=0) / np.maximum(raw.count().to_numpy(), 1)
    flagged = (shares > _OFTEN_STALE) | stale[-1:].any(axis=0)
    described = [
        f"{raw.columns[j]} on {shares[j]:.0%} of its days, from "
        f"{raw.index[stale[:, j]][0]:%Y-%m-%d} to {raw.index[stale[:, j]][-1]:%Y-%m-%d}"
        for j in np.argsort(-shares, kind="stable")
        if flagged[j]
    ]
    text = f"Stale prices, repeated from the day before: {join_names(described, 3)}."
    return [text] if described else []


def _rate_warnings(history: PriceHistory, dates: pd.Index, lacking: Bools) -> list[str]:
    if not lacking.any():
        return []
    days = dates[lacking.any(axis=1)]
    return [
        f"data.fx lacks a rate against {history.base} on {len(days):,} dates from "
        f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}; foreign prices count as missing on them."
    ]
