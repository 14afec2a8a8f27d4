"""Split text into a grid, whatever its separator and however ragged its rows."""

import csv
import io
import re
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from raysim.core.errors import InputError
from raysim.core.remarks import Remark
from raysim.readers.dates import possible_dates
from raysim.readers.encodings import to_utf8
from raysim.readers.file_content import FileContent
from raysim.readers.grid import WIDE, CellGrid, Column, clean_name, columns_of
from raysim.readers.options import ReadLog, ReadOptions
from raysim.readers.size_limits import LIMITS, check_limit, check_shape
from raysim.readers.wide_numbers import labelled_numbers

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_SAMPLE_BYTES = 2**21
_SAMPLE_LINES = 400
_BLOCK_BYTES = 2**26


def text_grid(content: FileContent, options: ReadOptions) -> CellGrid:
    name, read_log = content.name, ReadLog(content.name)
    data, read_log.facts["encoding"], guessed = to_utf8(content.data, name, options)
    if guessed:
        read_log.notes.append(
            Remark.note(
                "guessed-encoding",
                f"read as {read_log.facts['encoding']}; set {options.section}.encoding if names "
                "look wrong",
                f"{options.section}.encoding",
            )
        )
    if b"\0" in data[:_SAMPLE_BYTES] or re.match(
        rb"\s*(<!doctype|<html|<\?xml|[{\[]\s*[\"{])", data, re.I
    ):
        raise InputError(f"{name} is not a table. Give CSV, text, Parquet or xlsx.")
    if b"\n" not in data[:_SAMPLE_BYTES] and b"\r" in data:
        data = data.replace(b"\r", b"\n")
    data = data.rstrip(b"\x1a") if data.endswith(b"\x1a") else data
    lines = data.count(b"\n") + (not data.endswith(b"\n"))
    check_limit(name, "rows", lines)

    sample = _sample(data)
    if sample and all(re.fullmatch(r'"([^"]|"")*[,;\t]([^"]|"")*"', line[:999]) for line in sample):
        data = "\n".join("".join(row) for row in _rows(data.decode(), "\0", name)).encode()
        sample = _sample(data)  # A spreadsheet had saved each line as one cell.
    declared = re.match(rb'"?sep=(.)"?\r?\n', data)
    separator = options.separator or (declared[1].decode() if declared else _separator(sample))
    read_log.facts["separator"] = SEPARATORS.get(separator, repr(separator))

    if plain := _plain_wide_table(data, separator, lines, name, options):
        return CellGrid(read_log, content.stem, plain[1], separator, [plain[0]])
    if not sample:
        columns = []
    elif separator == " ":
        columns = columns_of(name, _spaced_rows(data.decode(), sample))
    else:
        width = Counter(_width(line, separator) for line in sample).most_common(1)[0][0]
        check_shape(name, lines, width)
        if any(f'{separator} "' in line for line in sample):
            data = re.sub(b'(?<=%s) +(?=")' % re.escape(separator.encode()), b"", data)
        columns = _split(data, separator, width, name)
    grid = CellGrid(read_log, content.stem, columns, separator)
    if len(grid) < lines:
        _refuse_swallowed_rows(grid)
    return grid


def _plain_wide_table(
    data: bytes, separator: str, lines: int, name: str, options: ReadOptions
) -> tuple[list[str], list[Column]] | None:
    """Read a plain wide table fast: one header row, a date column and many columns of numbers.

    Anything else gives None, and the general reader takes over.
    """
    head = data[:_SAMPLE_BYTES].decode(errors="ignore").split("\n", 2)
    if separator not in ",\t" or options.decimal == "," or options.header_row or len(head) < 3:
        return None
    width = _width(head[0], separator)
    check_limit(name, "columns", width)
    header, first = ((_rows(line, separator, name) or [[""]])[0] or [""] for line in head[:2])
    if width < WIDE or possible_dates(header[0]) or not possible_dates(first[0]):
        return None
    check_shape(name, lines, width)
    columns = labelled_numbers(data, separator, len(header), lines)
    return ([clean_name(cell) for cell in header], columns) if columns else None


def _sample(data: bytes) -> list[str]:
    """Return the first lines with digits, which are mostly data, or else any lines with text."""
    lines = data[:_SAMPLE_BYTES].decode(errors="ignore").split("\n")[:_SAMPLE_LINES]
    if len(data) > _SAMPLE_BYTES and len(lines) > 1:
        lines.pop()  # The last line was cut short.
    lines = [line.strip("\r ") for line in lines if line.strip()]
    return [line for line in lines if re.search(r"\d", line)] or lines


def _width(line: str, separator: str) -> int:
    return 1 + re.sub(r'"[^"]*"', "", line).count(separator)


def _separator(sample: list[str]) -> str:
    """Guess the separator. Commas and spaces also occur inside cells, so the others come first."""
    counts = {x: sum(_width(line, x) > 1 for line in sample) for x in SEPARATORS}
    enough = 0.6 * max(counts.values())
    return next((x for x, count in counts.items() if count > enough), ",")


def _spaced_rows(text: str, sample: list[str]) -> list[list[str]]:
    """Split space-aligned text into rows. Where gaps are wide, a single space stays in its cell."""
    any_gap, wide_gap = r'"([^"]*)"|(\S+)', r'"([^"]*)"|(\S+(?: \S+)*)'
    cells = [cell for line in sample for _, cell in re.findall(wide_gap, line)]
    pattern = (
        any_gap if any(re.search(r"\d [-+(]?\d+(?!\d*:)", cell) for cell in cells[1:]) else wide_gap
    )
    if pattern == any_gap:  # A time belongs to the date before it.
        pattern = r'"([^"]*)"|(\S+(?: \d\d?:\d\d\S*)?)'
    return [[a or b for a, b in re.findall(pattern, line)] for line in text.split("\n")]


def _rows(text: str, separator: str, name: str) -> list[list[str]]:
    try:
        return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))
    except csv.Error as error:
        raise InputError(
            f"{name} cannot be split into cells ({error}). Check its quotes."
        ) from None


def _split(data: bytes, separator: str, width: int, name: str) -> list[Column]:
    """Split text into columns: rows of the usual width by Arrow, and the few others in Python."""
    odd: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        odd[row.number - 1] = row.text
        return "skip" if len(odd) <= LIMITS["irregular rows"] else "error"

    names = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data if data.endswith(b"\n") else data + b"\n"),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=b'"' in data,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.string())
            ),
        )
    except pa.ArrowInvalid as error:
        check_limit(name, "irregular rows", len(odd))
        raise InputError(f"{name} cannot be split into cells: {error!s:.200}") from None
    if not odd:
        return list(table.columns)

    check_shape(name, len(table) + len(odd), max(_width(text, separator) for text in odd.values()))
    extra = columns_of(name, [(_rows(x, separator, name) or [[]])[0] for x in odd.values()], width)
    usual = table.columns + [pa.chunked_array([pa.nulls(len(table), pa.string())])] * (
        len(extra) - width
    )
    is_odd = np.zeros(len(table) + len(odd), dtype=bool)
    is_odd[list(odd)] = True
    order = pa.array(np.argsort(np.argsort(is_odd, kind="stable")))
    return [pa.chunked_array([*a.chunks, b]).take(order) for a, b in zip(usual, extra, strict=True)]


def _refuse_swallowed_rows(grid: CellGrid) -> None:
    """Refuse an unclosed quote, which would otherwise hide all the rows after it."""
    for column in grid.columns:
        hides = pc.match_substring_regex(column, rf"\n[^\n]*\d[^\n]*[{grid.separator}][^\n]*\d")
        if (row := pc.index(hides, True).as_py()) >= 0:
            raise grid.error("a quote opens here and is not closed on its line. Remove it.", row)
