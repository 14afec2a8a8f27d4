"""Align levels on any dates into the panel of returns that a model sees, with notes on how."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.conventions import CASH_PREFIX
from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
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
    """A panel of returns, with what was found and done while the prices were aligned."""

    panel: ReturnPanel
    left_out: tuple[str, ...]  # assets without a price in the window
    stale: pd.Series  # how many prices of each asset only repeat an older one
    suspects: list[Outlier]
    notes: list[Remark]  # the cleaning rules that applied, with their counts
    warnings: list[Remark]  # excluding the warning about the suspects


def estimation_window(
    history: PriceHistory, days: int, *, cut_sparse_start: bool = True
) -> AlignedReturns:
    """Return the last `days` returns, or all of them if there are fewer."""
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
        notes.append(
            Remark.note(
                "no-price-in-window",
                f"Left out, having no price in the window: {join_names(absent)}.",
                absent,
            )
        )
    if len(panel.dates) < days and calendar.traded[: rows[first]].sum() > _MARKET_MAY_LAG:
        why = (
            "fewer than a third of the assets have"
            if first
            else f"the market {history.market} has no"
        )
        warnings.append(
            Remark.warning(
                "short-window",
                f"The window starts on {panel.dates[0]}: before, {why} prices.",
                "data.window",
            )
        )
    moves = (panel.moving & np.nan_to_num(panel.returns).any(axis=0)).any()
    if moves and len(panel.dates) >= LAG_DAYS:
        warnings += lag_warnings(panel, panel.market_returns(panel.members(history.market)))
    return replace(aligned, left_out=tuple(absent))


def returns_after(history: PriceHistory, model: JointModel) -> AlignedReturns:
    """Return the returns of a model's assets on the days after its as-of date."""
    levels, start = history.levels, pd.Timestamp(model.as_of)
    if lapsed := {name: x for name, x in model.level_factors.items() if name not in levels}:
        # Factors that the new data lack keep their last levels, until those are too old to use.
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
        chains={**old.chains, **panel.quotes.chains},
        ages=np.where(silent, old.ages + len(panel.dates), panel.quotes.ages),
    )
    return replace(aligned, panel=replace(panel, quotes=quotes))


def point_in_time_returns(history: PriceHistory, known: int) -> AlignedReturns:
    """Return all returns, each cleaned using only its own past and the first `known` rows."""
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
    """Return the columns whose quotes decide which dates are trading days.

    Those are the prices and not the rates or spreads, unless the only prices are those of cash.
    """
    others = history.level_factors.keys() - history.futures
    kept = [x for x in table if x not in others] if others else []
    cash = all(x.startswith(CASH_PREFIX) for x in kept)  # Cash has a price on every date.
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
    """Compute the returns after row `first`, using the prices from row `begin` on."""
    rows = begin + np.flatnonzero(calendar.kept[begin:])
    dates, assets, wanted = table.index[rows], table.columns, rows > first
    raw = table.to_numpy()[rows]
    quoted = np.where(raw > 0, raw, np.nan)
    is_level = assets.isin(list(history.level_factors))
    stale = stale_cells(quoted, calendar.causal) & ~is_level  # A yield may well stand still.
    if history.market is not None:
        stale[:, assets.get_loc(history.market)] = False  # The calendar skips its stale days.
    rates, quotes = _valuation(history, pd.DataFrame(quoted, dates, assets))
    levels = np.where(stale, np.nan, quoted * rates)

    returns = changes(levels)
    returns[:, is_level] = np.log1p(returns[:, is_level])
    before = np.maximum(previous_rows(~np.isnan(levels)), 0)
    counted = np.ones_like(stale)
    if not history.is_prices:
        # A missing return is unknown, and the next one still covers a single period. In a series
        # of lower frequency nothing is missing: each return covers the time since the last.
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
        factor_quotes=_factor_quotes(history, dates[wanted]),
    )
    prices = pd.DataFrame(quoted, dates, assets)
    suspects = find_outliers(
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
        suspects=suspects,
        notes=notes,
        warnings=[
            *_end_warnings(_calendar_columns(history, table), calendar),
            *_sign_warnings(table.iloc[first + 1 :]),
            *_stale_warnings(pd.DataFrame(raw, dates, assets)[wanted], stale[wanted]),
            *_rate_warnings(history, dates, assets, np.isnan(rates) & ~np.isnan(quoted)),
        ],
    )


def _factor_quotes(history: PriceHistory, dates: pd.Index) -> dict[str, Floats]:
    if history.factor_quotes is None:
        return {}
    known = history.factor_quotes.ffill().reindex(dates)
    return {str(name): x.to_numpy(float) for name, x in known.items()}


def _since(steps: np.ndarray, before: Ints) -> Floats:
    """Sum `steps` over the rows since each cell's previous quote, whose row is in `before`.

    With a step of 1 on every row, that is the number of rows that each return spans.
    """
    totals = np.cumsum(steps, axis=0)
    return totals - np.take_along_axis(totals, before, axis=0)


def _valuation(history: PriceHistory, prices: pd.DataFrame) -> tuple[Floats, Quotes]:
    """Return each price's exchange rate, and the last prices converted at the last day's rates."""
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
        {name: y for name, x in history.chains.items() if (y := x.quote_on(prices.index[-1]))},
    )


def _calendar_notes(history: PriceHistory, calendar: Calendar, first: int) -> list[Remark]:
    other = ~(calendar.kept | calendar.weekend | calendar.filled)
    whose = "few assets have" if history.market is None else f"{history.market} has no new"
    weekend, filled, merged, scaled = (
        int(x[first + 1 :].sum())
        for x in (calendar.weekend, calendar.filled, other, calendar.periods > 1)
    )
    notes = []
    if weekend:
        text = f"{weekend:,} weekend dates are merged into the next weekday."
        notes.append(Remark.note("weekend-dates", text))
    if filled:
        text = f"{filled:,} dates that only repeat the prices before them are dropped."
        notes.append(Remark.note("repeated-dates", text))
    if merged:
        text = f"{merged:,} dates on which {whose} prices are merged into the next."
        notes.append(Remark.note("merged-dates", text))
    if scaled:
        text = f"{scaled:,} moves across missing dates are scaled to one period."
        notes.append(Remark.note("missing-dates", text))
    if history.period != "day":
        notes.insert(
            0,
            Remark.note(
                "period",
                f"There is one price a {history.period}, so horizons count {history.period}s.",
            ),
        )
    return notes


def _gap_notes(assets: pd.Index, quoted: Floats, wanted: Bools, stale: pd.Series) -> list[Remark]:
    seen = ~np.isnan(quoted)
    begun = seen.cumsum(axis=0, dtype=bool)
    going = seen[::-1].cumsum(axis=0, dtype=bool)[::-1]

    def missing(code: str, where: str, cells: Bools) -> list[Remark]:
        names = assets[cells.any(axis=0)]
        text = f"{cells.sum():,} prices are missing {where} ({join_names(names, 3)})."
        return [Remark.note(code, text, names)] if len(names) else []

    notes = [
        *missing("late-start", "before a late start", ~begun & np.roll(wanted, -1)[:, None]),
        *missing("price-gap", "inside a series", begun & going & ~seen & wanted[:, None]),
        *missing("early-end", "after a last price", begun & ~going & wanted[:, None]),
    ]
    if stale.any():
        worst = stale[stale > 0].sort_values(ascending=False, kind="stable")
        notes.append(
            Remark.note(
                "stale-prices-dropped",
                f"{stale.sum():,} stale prices count as missing ({join_names(worst.index, 3)}).",
                worst.index,
            )
        )
    if notes:
        policy = "Nothing is filled in, and a move across a gap is scaled to one period."
        notes[-1] = notes[-1].reworded(f"{notes[-1]} {policy}")
    return notes


def _end_warnings(table: pd.DataFrame, calendar: Calendar) -> list[Remark]:
    last = len(table) - 1 - calendar.kept[::-1].argmax()
    later = ~(calendar.weekend | calendar.filled) & table.notna().any(axis=1).to_numpy()
    if not later[last + 1 :].any():
        return []
    return [
        Remark.warning(
            "early-as-of",
            f"The data go on to {table.index[-1]:%Y-%m-%d}, but the market or most assets end on "
            f"{table.index[last]:%Y-%m-%d}, so that is the as-of date.",
        )
    ]


def _sign_warnings(table: pd.DataFrame) -> list[Remark]:
    bad = np.argwhere(table.to_numpy() <= 0)
    cells = [f"{table.columns[j]} on {table.index[i]:%Y-%m-%d}" for i, j in bad[:3]]
    more = ", and more" if len(bad) > 3 else ""
    text = Remark.warning(
        "non-positive-price",
        f"{len(bad):,} prices of zero or less count as missing: {join_names(cells)}{more}.",
        table.columns[bad[:, 1]],
    )
    return [text] if cells else []


def _stale_warnings(raw: pd.DataFrame, stale: Bools) -> list[Remark]:
    shares = stale.sum(axis=0) / np.maximum(raw.count().to_numpy(), 1)
    flagged = (shares > _OFTEN_STALE) | stale[-1:].any(axis=0)
    described = [
        f"{raw.columns[j]} on {shares[j]:.0%} of its days, from "
        f"{raw.index[stale[:, j]][0]:%Y-%m-%d} to {raw.index[stale[:, j]][-1]:%Y-%m-%d}"
        for j in np.argsort(-shares, kind="stable")
        if flagged[j]
    ]
    text = Remark.warning(
        "stale-price",
        f"Stale prices, repeated from the day before: {join_names(described, 3)}.",
        raw.columns[flagged],
    )
    return [text] if described else []


def _rate_warnings(
    history: PriceHistory, dates: pd.Index, assets: pd.Index, lacking: Bools
) -> list[Remark]:
    if not lacking.any():
        return []
    days = dates[lacking.any(axis=1)]
    currencies = [history.currencies[x] for x in assets[lacking.any(axis=0)]]
    return [
        Remark.warning(
            "missing-fx-rate",
            f"data.fx lacks a rate against {history.base} on {len(days):,} dates from "
            f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}; foreign prices count as missing on them.",
            currencies,
        )
    ]
