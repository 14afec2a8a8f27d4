"""Notice that the data behind a nightly model have been revised since it saw them.

Each night keeps the values as they were read, not the cleaned returns: cleaning judges a day by
later ones too, so its result can change where no value has.
"""

import json
import zlib
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from raysim.analyses.record import HISTORY
from raysim.config import Config
from raysim.core.arrays import Floats
from raysim.core.conventions import MONTH, YEAR
from raysim.core.errors import InputError, join_names
from raysim.inputs.one_date import Inputs, inputs_for_fit, inputs_for_update
from raysim.marketdata.exchange_rates import rates_in
from raysim.marketdata.factor_series import ObservedFactors
from raysim.marketdata.fundamentals import Fundamentals
from raysim.models.joint.model import JointModel
from raysim.runs.folder import RUN_FILE
from raysim.runs.run import Run

# A series is compared by its returns, by its differences, or exactly.
_PRICE, _LEVEL, _CHECKSUM = "price", "level", "checksum"
_NOISE = 2e-5  # Prices in single precision or with six digits move a return by this much.
_RESCALED = 0.1  # A series with more than this share of changed prices was rounded anew.
_MOST_DECIMALS = 8


def write_history(model: JointModel, inputs: Inputs, folder: Path) -> None:
    values = _values_behind(model, inputs)
    table = pa.table(
        [values.index.to_numpy(), *values.to_numpy(float).T], names=["date", *values.columns]
    )
    pq.write_table(table, folder / HISTORY, compression="zstd", write_statistics=False)


def revision(run: Run, model: JointModel, inputs: Inputs, config: Config) -> str:
    """Say how the inputs differ from the data behind this run's model, or return ""."""
    if _signals_of(run.info) != _signals_of(inputs.facts):
        return "the signals changed"
    try:
        table = pq.ParquetFile(pa.BufferReader((run.folder / HISTORY).read_bytes())).read()
    except (FileNotFoundError, pa.ArrowException):
        if _same_digests(run, model, inputs, config):
            return ""
        return (
            f"the data up to {model.as_of} may have been revised (that run kept no {HISTORY} to "
            "tell a correction from a rescaling)"
        )
    old = table.to_pandas().set_index("date")
    old, new = old.align(_values_behind(model, inputs), join="outer", axis=0)
    revisions = []
    for column in old.columns.intersection(new.columns):
        kind, _, name = column.partition(":")
        rows = _revised_rows(kind, old[column].to_numpy(), new[column].to_numpy())
        revisions += [f"{name} on {old.index[row]:%Y-%m-%d}" for row in rows[:1]]
    return f"the history was revised ({join_names(revisions, 3)})" if revisions else ""


def _signals_of(facts: Mapping[str, Any]) -> tuple[set[str], dict[str, list[int]]]:
    """Return which signals (events, ranges, implied volatilities) a run used, and implied tenors.

    Their values are left out, since a calendar of events that grows is no revision of the data.
    """
    used = facts.get("signals", {})
    return set(used), {name: x["tenors"] for name, x in used.get("implied", {}).items()}


def _values_behind(model: JointModel, inputs: Inputs) -> pd.DataFrame:
    """Return the raw data behind the model by date, in columns that are named kind:name."""
    history, source = inputs.history, inputs.factors
    assert history is not None
    dates = history.levels.loc[: pd.Timestamp(model.as_of)].index
    if not dates.empty and dates[0] < pd.Timestamp(model.fitted_from):
        eve = dates.get_loc(history.with_eve([model.fitted_from])[0])
        lead = 2 * (YEAR + MONTH) if isinstance(source, Fundamentals) else 0
        dates = dates[max(0, eve - lead) :]
    assets = sorted(model.assets)
    parts = [history.levels.reindex(dates, columns=assets).add_prefix(f"{_PRICE}:")]
    if history.base is not None and not dates.empty:
        rates = rates_in(history.base, sorted(set(history.currencies.values())), history.fx, dates)
        parts.append(rates.add_prefix(f"{_PRICE}:the rate of "))
    if isinstance(source, ObservedFactors):
        for name, levels in source.levels.items():
            kind = _LEVEL if source.forms[name] == "changes" else _PRICE
            known = levels.reindex(dates, method="ffill")
            parts.append(known.rename(f"{kind}:the factor {name}"))
    elif isinstance(source, Fundamentals):
        for name, table in (source.tables | source.custom_exposures).items():
            table = table.loc[: pd.Timestamp(model.as_of)].reindex(columns=assets)
            if len(table) == 1:  # Fixed exposures have the data's first date, which may change.
                table.index = pd.DatetimeIndex([model.as_of])
            if name in ("high", "low"):  # Highs and lows are rescaled with the prices.
                parts.append(table.reindex(dates).add_prefix(f"{_PRICE}:the {name} of "))
            else:
                parts.append(_checksums(table).rename(f"{_CHECKSUM}:the table of {name}"))
        labels = zlib.crc32(repr(source.industries.reindex(assets).tolist()).encode())
        parts.append(pd.Series(float(labels), dates[-1:], name=f"{_CHECKSUM}:the industries"))
    values = pd.concat(parts, axis=1, sort=True)
    return values.loc[:, ~values.columns.duplicated()]


def _checksums(table: pd.DataFrame) -> pd.Series:
    table = table.dropna(how="all")
    sums = [zlib.crc32(row.tobytes()) for row in table.fillna(np.inf).to_numpy(float)]
    return pd.Series(sums, table.index, dtype=float)


def _revised_rows(kind: str, old: Floats, new: Floats) -> np.ndarray:
    if kind == _PRICE:
        old, new = (np.where(x > 0, x, np.nan) for x in (old, new))
    in_old, in_new = ~np.isnan(old), ~np.isnan(new)
    # A file that covers a fixed span loses its first rows as it gains later ones.
    revised = (in_old != in_new) & np.logical_or.accumulate(in_new)
    both = np.flatnonzero(in_old & in_new)
    old, new = old[both], new[both]
    if kind == _CHECKSUM:
        revised[both] = old != new
    elif len(both) > 1 and (old != new).any():
        if kind == _LEVEL:
            gaps, allowed = new - old, _NOISE * np.abs(np.diff(old)).max()
        else:
            gaps, allowed = np.log(new / old), _NOISE
            if (old != new).mean() > _RESCALED:
                rounding = _rounding_error(old) + _rounding_error(new)
                allowed = _NOISE + rounding[1:] + rounding[:-1]
        revised[both[1:]] = np.abs(np.diff(gaps)) > allowed
    return np.flatnonzero(revised)


def _rounding_error(prices: Floats) -> Floats:
    """Return half a unit of the last decimal that the series uses, as a fraction of each price."""
    for decimals in range(_MOST_DECIMALS + 1):
        if np.allclose(prices, prices.round(decimals), rtol=1e-12, atol=0):
            return 0.5 * 10.0**-decimals / prices
    return np.zeros_like(prices)


def _same_digests(run: Run, model: JointModel, inputs: Inputs, config: Config) -> bool:
    """Return whether today's data reproduce the returns that each night since the last fit used."""
    history, info = inputs.history, run.info
    assert history is not None
    try:
        while True:
            then = history.until(date.fromisoformat(info["as_of"]))
            if info["refitted"]:
                seen = inputs_for_fit(then, config, inputs.positions)
                return bool(seen.panel.digest == info["data"]["sha256"])
            eve = replace(model, as_of=date.fromisoformat(info["previous"]))
            seen = inputs_for_update(eve, then, inputs.positions, config.model.factors)
            if seen.panel.digest != info["data"]["sha256"]:
                return False
            info = json.loads((run.folder.parent / info["previous"] / RUN_FILE).read_bytes())
    except (InputError, FileNotFoundError):
        return False
