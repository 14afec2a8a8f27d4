"""Read forecasts that were made elsewhere, into the form of forecasts.csv."""

from dataclasses import replace

import numpy as np
import pandas as pd

from raysim.core.errors import InputError, join_names
from raysim.core.locations import Location
from raysim.core.remarks import Remark
from raysim.portfolio.positions import DEFAULT_BOOK
from raysim.readers.dated_rows import DatedRows, find_dated_rows
from raysim.readers.dates import parse_dates
from raysim.readers.files import read_files
from raysim.readers.grid import as_text, clean_name
from raysim.readers.notation.vocabulary import normalize_header, word_table
from raysim.readers.numbers import decimal_mark, parse_numbers
from raysim.readers.options import ReadOptions
from raysim.readers.sources import grids

_NUMBERS = ("loss", "gain", "var", "es", "pit", "volatility", "confidence", "horizon")
_NAMES = word_table(
    {name: name for name in ("pit", "confidence", "horizon", "model", "date")}
    | {
        "loss": "loss, losses",
        "gain": "pnl, pl, profit, return, returns",
        "var": "var, value at risk",
        "es": "es, cvar, expected shortfall",
        "volatility": "volatility, sigma",
        "portfolio": "portfolio, book",
        "as_of": "as of",
    }
)


def read_forecasts(
    path: Location, confidence: tuple[float, ...], horizon: int, options: ReadOptions
) -> tuple[pd.DataFrame, list[Remark]]:
    """Read a file of forecasts. confidence and horizon stand in for columns that it lacks."""
    grid = grids(next(read_files(path)), options)[0]
    body = find_dated_rows(grid, replace(options, layout="long"))[0]
    names = body.header[-1] if body.header else []
    columns = {
        _NAMES[normalize_header(x)]: i
        for i, x in reversed(list(enumerate(names)))
        if normalize_header(x) in _NAMES
    }
    if "var" not in columns or not columns.keys() & {"loss", "gain"}:
        raise grid.error(
            f"it needs the columns date, loss (or pnl) and var. It has {join_names(names)}."
        )
    if "confidence" not in columns and len(confidence) > 1:
        raise grid.error(
            "at which level are these forecasts? Set risk.confidence to that one level."
        )

    table = _columns(body, columns, options)
    defaults = {
        "model": path.name.partition(".")[0],
        "portfolio": DEFAULT_BOOK,
        "confidence": confidence[0],
        "horizon": horizon,
    }
    table = table.assign(**{name: x for name, x in defaults.items() if name not in table})
    table["loss"] = table["loss"] if "loss" in table else -table["gain"]
    table = table.reindex(
        columns=[*defaults, "as_of", "date", "loss", "var", "es", "pit", "volatility"]
    )
    incomplete = table[["loss", "var", "confidence", "horizon"]].isna().any(axis=1)
    warnings = (
        [
            Remark.warning(
                "incomplete-forecasts",
                f"{path.name}: {incomplete.sum():,} rows lack a loss or a VaR, and are left out.",
            )
        ]
        if incomplete.any()
        else []
    )
    table = table[~incomplete].sort_values("date", kind="stable").astype({"horizon": int})
    _check(table, path.name)
    if "as_of" not in columns:  # The column is needed only to tell which forecasts overlap.
        starts = np.busday_offset(
            table["date"].to_numpy("datetime64[D]"), -table["horizon"].to_numpy(), "forward"
        )
        table["as_of"] = np.where(
            table["horizon"] == 1, table["date"] - pd.Timedelta(days=1), starts
        )
    table["pit"] = table["pit"].clip(1e-12, 1 - 1e-12)
    order = ["model", "portfolio", "as_of", "date", "horizon", "confidence"]
    return table[[*order, *table.columns.drop(order)]], [*warnings, *grid.read_log.warnings]


def _columns(body: DatedRows, columns: dict[str, int], options: ReadOptions) -> pd.DataFrame:
    grid, table = body.grid, {"date": body.dates}
    numeric = {name: body.column(columns[name]) for name in _NUMBERS if name in columns}
    decimal = decimal_mark(grid, list(numeric.values()), options)
    for name, index in columns.items():
        if name in numeric:
            table[name], unreadable, _ = parse_numbers(numeric[name], decimal)  # type: ignore[assignment]
            if unreadable.any():
                raise grid.error(f"{name} is not a number.", int(body.rows[unreadable.argmax()]))
        elif name in ("date", "as_of"):
            table[name] = parse_dates(grid, body.column(index), options)
        else:
            table[name] = np.array([clean_name(x) for x in as_text(body.column(index)).to_pylist()])
    return pd.DataFrame(table)


def _check(table: pd.DataFrame, name: str) -> None:
    size = table["loss"].abs().mean() / max(table["var"].abs().mean(), 1e-300)
    faults = {
        "no row has both a loss and a VaR.": table.empty,
        "confidence must lie between 0.5 and 1, such as 0.99.": not table["confidence"]
        .between(0.5, 1, "left")
        .all(),
        "VaR is mostly negative. Give VaR and ES as positive losses.": (table["var"] < 0).mean()
        > 0.5,
        "ES is below VaR in most rows. Give both as positive losses.": (
            table["es"] < table["var"]
        ).mean()
        > 0.5,
        "pit must lie between 0 and 1.": ((table["pit"] < 0) | (table["pit"] > 1)).any(),
        "losses and VaR seem to be in different units.": not 0.02 < size < 10,
        "a date occurs twice. Tell the rows apart by a model, portfolio or confidence column.": (
            table.duplicated(["model", "portfolio", "confidence", "horizon", "date"]).any()
        ),
    }
    for problem, is_faulty in faults.items():
        if is_faulty:
            raise InputError(f"{name}: {problem}")
