"""Report which signals a run used, and where they are missing."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats
from raysim.core.errors import join_names
from raysim.core.remarks import Remark
from raysim.core.wording import count_with_noun
from raysim.inputs.result import AnalysisResult
from raysim.marketdata.ranges import converted_assets
from raysim.marketdata.signal_data import SignalData
from raysim.models import signals
from raysim.models.panel import ReturnPanel
from raysim.readers.events import EventTable
from raysim.riskfactors.files.implied_volatility import ImpliedTable
from raysim.riskfactors.files.side_files import MARKET

KNOWN_IN_ADVANCE = Remark.note(
    "events-known-in-advance",
    "The dates of data.events are taken as known in advance, which is fair for horizons up to a "
    "month.",
    "data.events",
)
_WORDS = {"events": "events", "ranges": "daily ranges", "implied": "implied volatility"}
_LONGEST_WAIT = pd.Timedelta(days=190)  # Half-yearly reports are at most this far apart.
_FEWEST_DAYS = 60  # An implied volatility is compared with the realised one over at least this.
_FARTHEST = 4  # An implied volatility this many times above or below the realised one is suspect.


def signal_remarks(
    data: SignalData | None,
    panel: ReturnPanel,
    market: str | None,
    priced: Collection[str],
    heading: str = "Signals used",
) -> AnalysisResult:
    """Report on the signals (events, daily ranges, implied volatilities) that go with the returns.

    `priced` names all the assets that have prices.
    """
    if data is None:
        return AnalysisResult()
    used = _used(data, panel)
    result = AnalysisResult(facts={"signals": used})
    if panel.period != "day":
        left_out = join_names(_WORDS[name] for name in data.names)
        note = Remark.note(
            "signals-need-daily-data",
            f"Left out, since signals need daily data: {left_out}.",
            data.names,
        )
        return result | AnalysisResult(notes=[note] if left_out else [])
    if used:
        result |= AnalysisResult(
            notes=[Remark.note("signals-used", f"{heading}: {'; '.join(_described(used))}.", used)]
        )
    if data.events is not None:
        result |= _event_remarks(data.events, panel, market, priced)
    if panel.dates:
        result |= _range_remarks(data, panel)
        for name, table in data.implied.items():
            result |= _implied_remarks(name, table, panel, market)
    return result


def fallback_remarks(
    fitted_with: Collection[str], given: SignalData, has_new_days: bool
) -> AnalysisResult:
    """Report the signals that a saved model was fitted with but new data lack, and the reverse.

    Signals are events, daily ranges and implied volatilities.
    """
    lacking = [name for name in fitted_with if name not in given.names]
    notes = []
    if "events" in lacking:
        notes.append(
            Remark.note(
                "saved-events-kept",
                "data.events is not given, so the saved model keeps its calendar of events.",
                "data.events",
            )
        )
    if has_new_days and (series := [_WORDS[name] for name in lacking if name != "events"]):
        notes.append(
            Remark.note(
                "signal-lacking",
                f"The model was fitted with {' and '.join(series)}, which the new data lack, so it "
                "falls back to closes.",
                series,
            )
        )
    warnings = [
        Remark.warning(
            "unused-key",
            f"data.{name} is not used: the saved model was fitted without it. Fit it again.",
            f"data.{name}",
        )
        for name in given.names
        if name not in fitted_with and (name != "ranges" or given.expects_ranges)
    ]
    return AnalysisResult(notes=notes, warnings=warnings)


def _used(data: SignalData, panel: ReturnPanel) -> dict[str, Any]:
    """Describe for run.json the events, daily ranges and implied volatilities that are in use."""
    used: dict[str, Any] = {}
    if (on_panel := panel.signals) is None:
        return used
    if on_panel.events is not None and data.events is not None:
        assets = len(np.unique(on_panel.events.assets))
        used["events"] = {"name": data.events.name, "count": len(on_panel.events), "assets": assets}
    if on_panel.ranges is not None:
        used["ranges"] = {"assets": int((~np.isnan(on_panel.ranges)).any(axis=0).sum())}
    for series in on_panel.implied:
        name = MARKET if series.asset == signals.MARKET else panel.assets[series.asset]
        entry = {"name": data.implied[name].name, "tenors": series.tenors.tolist()}
        used.setdefault("implied", {})[name] = entry
    return used


def _described(used: dict[str, Any]) -> Iterator[str]:
    if events := used.get("events"):
        yield (
            f"{count_with_noun(events['count'], 'event')} of "
            f"{count_with_noun(events['assets'], 'asset')} ({events['name']})"
        )
    if ranges := used.get("ranges"):
        yield f"the daily ranges of {count_with_noun(ranges['assets'], 'asset')}"
    if implied := used.get("implied"):
        series = (
            f"{_underlying(name)} at {join_names(x['tenors'])} days ({x['name']})"
            for name, x in implied.items()
        )
        yield f"the implied volatility of {join_names(series, 3)}"


def _underlying(name: str) -> str:
    return "the market" if name == MARKET else name


def _event_remarks(
    table: EventTable, panel: ReturnPanel, market: str | None, priced: Collection[str]
) -> AnalysisResult:
    notes, warnings, name = table.notes, table.warnings, table.name
    spans = table.rows.groupby("asset")["date"].agg(["min", "max", "size"])
    unknown = spans[~spans.index.isin(list(priced))]
    if len(unknown) == len(spans):
        why = (
            f"none of its assets ({join_names(spans.index, 3)}) is among the prices "
            f"({join_names(priced, 3)}). Spell them alike"
            if len(spans)
            else "it lists no events"
        )
        warnings.append(
            Remark.warning(
                "events-unmatched",
                f"data.events is not used, since in {name} {why}.",
                "data.events",
            )
        )
        return AnalysisResult(notes=notes, warnings=warnings)
    if len(unknown):
        notes.append(
            Remark.note(
                "events-without-prices",
                f"{name}: left out {count_with_noun(int(unknown['size'].sum()), 'event')} of "
                f"{count_with_noun(len(unknown), 'asset')} without prices "
                f"({join_names(unknown.index, 3)}).",
                unknown.index,
            )
        )
    stocks = panel.stocks(market) if len(panel.dates) > 1 else np.array(panel.assets) != market
    if lacking := [x for x in np.array(panel.assets)[stocks] if x not in spans.index]:
        notes.append(
            Remark.note(
                "assets-without-events", f"{name} has no events of {join_names(lacking)}.", lacking
            )
        )
    spans = spans[spans.index.isin(panel.assets)]
    if panel.dates and len(spans):
        dates, seen = pd.DatetimeIndex(panel.dates), ~np.isnan(panel.returns)
        first = pd.Series(dates[seen.argmax(axis=0)], panel.assets)[spans.index]
        last = pd.Series(dates[-1 - seen[::-1].argmax(axis=0)], panel.assets)[spans.index]
        late = spans["min"][spans["min"] > first + _LONGEST_WAIT]
        ended = spans["max"][spans["max"] < last].sort_values(kind="stable")
        if len(late):
            notes.append(
                Remark.note(
                    "events-start-late",
                    f"{name} starts late for {_with_dates(late)}. Earlier days count as ordinary.",
                    late.index,
                )
            )
        if len(ended):
            notes.append(
                Remark.note(
                    "events-end-early",
                    f"{name} ends before the prices do for {_with_dates(ended)}. No later event is "
                    "foreseen for them.",
                    ended.index,
                )
            )
    return AnalysisResult(notes=notes, warnings=warnings)


def _with_dates(dates: pd.Series) -> str:
    return join_names((f"{asset} ({day:%Y-%m-%d})" for asset, day in dates.items()), 3)


def _range_remarks(data: SignalData, panel: ReturnPanel) -> AnalysisResult:
    if data.ranges is None:
        warning = Remark.warning(
            "no-daily-ranges",
            "data.ranges is true, but the prices have no daily open, high and low.",
            "data.ranges",
        )
        return AnalysisResult(warnings=[warning] if data.expects_ranges else [])
    ranges = panel.signals.ranges if panel.signals else None
    assets, dates = np.array(panel.assets, dtype=object), pd.DatetimeIndex(panel.dates)
    seen = np.zeros(panel.returns.shape, bool) if ranges is None else ~np.isnan(ranges)
    traded = np.nan_to_num(panel.returns) != 0
    has_any, converted = seen.any(axis=0), np.isin(assets, converted_assets(panel))
    begun, going = _begun_and_going(seen)
    late = has_any & (traded & ~begun).any(axis=0)
    ended = has_any & (traded & ~going).any(axis=0)
    inside = traded & begun & going & ~seen
    cases = []
    if (lacking := ~has_any & traded.any(axis=0) & ~converted).any():
        cases.append(f"for {join_names(assets[lacking], 3)}")
    if converted.any():
        cases.append(f"for {join_names(assets[converted], 3)}, converted from another currency")
    if late.any():
        starts = pd.Series(dates[seen.argmax(axis=0)], assets)[late]
        cases.append(f"before the first of {_with_dates(starts)}")
    if ended.any():
        ends = pd.Series(dates[-1 - seen[::-1].argmax(axis=0)], assets)[ended]
        cases.append(f"after the last of {_with_dates(ends)}")
    if inside.any():
        row, column = np.argwhere(inside)[-1]
        cases.append(
            f"on {count_with_noun(int(inside.sum()), 'day')} without a sound bar (the last is "
            f"{assets[column]} on {dates[row]:%Y-%m-%d})"
        )
    note = Remark.note(
        "range-gaps",
        f"Closes stand in for daily ranges {'; '.join(cases)}.",
        assets[lacking | converted | late | ended | inside.any(axis=0)],
    )
    return AnalysisResult(notes=[note] if cases else [])


def _begun_and_going(seen: Bools) -> tuple[Bools, Bools]:
    """Return two masks by date and series: the series has started, and it has not yet ended."""
    return seen.cumsum(axis=0, dtype=bool), seen[::-1].cumsum(axis=0, dtype=bool)[::-1]


def _implied_remarks(
    name: str, table: ImpliedTable, panel: ReturnPanel, market: str | None
) -> AnalysisResult:
    series = f"The implied volatility of {_underlying(name)} ({table.name})"
    if name != MARKET and name not in panel.assets:
        return AnalysisResult(
            notes=[
                Remark.note(
                    "implied-left-out",
                    f"{series} is left out, as {name} is not in the model.",
                    name,
                )
            ]
        )
    dates = pd.DatetimeIndex(panel.dates)
    on_dates, notes = table.on(dates), list(table.notes)
    seen, stale = on_dates.values.notna().to_numpy(bool), on_dates.stale.to_numpy(bool)
    whole = _gaps(seen.any(axis=1), stale.any(axis=1), dates)
    if whole:
        notes.append(
            Remark.note("implied-gaps", f"{series} {whole}. Closes stand in for it there.", name)
        )
    for column, tenor in enumerate(on_dates.values.columns):
        if (gaps := _gaps(seen[:, column], stale[:, column], dates)) not in ("", whole):
            notes.append(
                Remark.note(
                    "implied-tenor-gaps", f"{series} at {tenor} days {gaps}.", f"{name} {tenor}D"
                )
            )
    warnings = list(table.warnings)
    returns = _returns_of(name if name != MARKET else market, panel)
    both = seen.any(axis=1) & ~np.isnan(returns)
    if both.sum() >= _FEWEST_DAYS:
        implied = float(np.nanmedian(on_dates.values.to_numpy()[both]))
        realised = float(np.sqrt(252) * returns[both].std())
        if not realised / _FARTHEST < implied < realised * _FARTHEST:
            warnings.append(
                Remark.warning(
                    "implied-far-from-realised",
                    f"{series} is typically {implied:.1%} a year, but the realised one is "
                    f"{realised:.1%}. Check that it is the right series, and its units.",
                    name,
                )
            )
    return AnalysisResult(notes=notes, warnings=warnings)


def _returns_of(asset: str | None, panel: ReturnPanel) -> Floats:
    if asset is None:
        return panel.market_returns(np.flatnonzero(panel.market_like))
    column = panel.assets.index(asset)
    return np.asarray(panel.returns[:, column] / np.sqrt(panel.spans[:, column]))


def _gaps(seen: Bools, stale: Bools, dates: pd.DatetimeIndex) -> str:
    """Describe where a series is missing or stale, as the end of a sentence, or return ""."""
    stale = stale & ~seen
    cases = []
    if not (seen | stale).any():
        span = f"from {dates[0]:%Y-%m-%d} to" if len(dates) > 1 else "on"
        return f"has no value {span} {dates[-1]:%Y-%m-%d}"
    begun, going = _begun_and_going(seen | stale)
    if not begun[0]:
        cases.append(f"starts only on {dates[begun][0]:%Y-%m-%d}")
    for what, days in (("missing", dates[begun & going & ~seen & ~stale]), ("stale", dates[stale])):
        if len(days):
            cases.append(
                f"is {what} on {count_with_noun(len(days), 'day')} up to {days[-1]:%Y-%m-%d}"
            )
    if not going[-1]:
        cases.append(f"ends on {dates[going][-1]:%Y-%m-%d}")
    return " and ".join(cases)
