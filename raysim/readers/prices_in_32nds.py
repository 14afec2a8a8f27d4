"""Find the columns of a price file that are quoted in 32nds, and write them as decimals."""

import math
import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raysim.core.remarks import Remark
from raysim.readers.dated_rows import DatedRows
from raysim.readers.grid import Column, clean_name, is_text
from raysim.readers.notation.thirty_seconds import price_in_32nds

_MARKS = tuple(x.encode() for x in "'-:/’′´")
# A lower price is more likely a time, a day of the year, or thousands as the Swiss write them.
_QUOTE_LIKE = re.compile(r"(?:[4-9]\d|[12]\d\d)(?:[-':’′´]\d\d(?:\S{0,4}|.{2,4})|[ -][\d.]+/32)")
_THOUSANDS_LIKE = re.compile(r"\d+['’]\d{3}")
_FEWEST_TO_TELL = 5  # This many distinct prices are needed to detect 32nds.
_LEAST_SHARE = 0.9


def with_decimal_prices(body: DatedRows) -> DatedRows:
    columns = list(body.grid.columns)
    for index, column in enumerate(columns):
        if index in (body.date_column, body.time_column) or not _has_marks(column):
            continue
        name = next((row[index] for row in body.header[::-1] if row[index]), f"column {index + 1}")
        if prices := _prices(body, index, name):
            # This form of a number reads the same under either decimal mark.
            decimals = pa.array([f"{x:.17e}" for x in prices.values()])
            places = pc.index_in(column, pa.array(list(prices)))
            columns[index] = pc.coalesce(decimals.take(places), column)
            body.grid.read_log.notes.append(
                Remark.note("prices-in-32nds", f"{name} is read in 32nds of a point", name)
            )
    return replace(body, grid=replace(body.grid, columns=columns))


def _has_marks(column: Column) -> bool:
    """Return whether a column has any character that separates 32nds, as in 98-16 or 115'105.

    Searching the raw bytes is a quick test that spares a search of each cell.
    """
    if not is_text(column):
        return False
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    texts = (buffer.to_pybytes() for x in chunks if (buffer := x.buffers()[2]) is not None)
    return any(mark in text for text in texts for mark in _MARKS)


def _prices(body: DatedRows, index: int, name: str) -> dict[str, float]:
    """Return the price of each distinct cell in 32nds, if the column is quoted so."""
    column = body.column(index)
    marked = pc.unique(column.filter(pc.match_substring_regex(column, r"\d[-':/’′´]\d")))
    cells = {x: clean_name(x) for x in marked.to_pylist()}
    cells = {x: text for x, text in cells.items() if _QUOTE_LIKE.fullmatch(text)}
    as_futures = _are_futures_quotes(list(cells.values()))
    prices = {x: price_in_32nds(text, as_futures) for x, text in cells.items()}
    faulty = [x for x, price in prices.items() if math.isnan(price)]
    if not prices or len(faulty) > (1 - _LEAST_SHARE) * len(prices):
        return {}
    if all(_THOUSANDS_LIKE.fullmatch(x) for x in cells.values()):
        if all(x.endswith("00") for x in cells.values()):
            return {}
        if len(prices) < _FEWEST_TO_TELL:
            raise body.grid.error(
                f"{next(iter(cells.values()))} in {name} may be in 32nds of a point, or have a "
                "thousands separator. Write those prices as plain decimals."
            )
    if faulty:
        row = int(np.argmax(pc.equal(column, faulty[0]).fill_null(False)))
        raise body.grid.error(
            f"{cells[faulty[0]]} in {name} is no price in 32nds, as the others there are. Mend or "
            "empty it.",
            int(body.rows[row]),
        )
    return prices


def _are_futures_quotes(quotes: list[str]) -> bool:
    """Return whether quotes in 32nds follow the futures convention for their third digit.

    Half a 32nd is a third digit of 5 for futures, and of 4 or a plus in the cash market.
    """
    digits = {match[1] for x in quotes if (match := re.fullmatch(r"\d+\D\d\d'?(\d)", x))}
    if "8" in digits:
        return True
    if "4" in digits or any(x.endswith("+") for x in quotes):
        return False
    return "5" in digits or not any("-" in x for x in quotes)
