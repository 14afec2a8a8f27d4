"""Read numbers as people and spreadsheets write them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raysim.core.arrays import Bools, Floats
from raysim.readers.grid import CellGrid, Column, as_text, cells_matching, is_text
from raysim.readers.options import Decimal, ReadOptions

CURRENCY_CODES = [
    "AED",
    "ARS",
    "AUD",
    "BRL",
    "CAD",
    "CHF",
    "CLP",
    "CNH",
    "CNY",
    "COP",
    "CZK",
    "DKK",
    "EGP",
    "EUR",
    "GBP",
    "GBX",
    "HKD",
    "HUF",
    "IDR",
    "ILS",
    "INR",
    "ISK",
    "JPY",
    "KRW",
    "KWD",
    "MXN",
    "MYR",
    "NGN",
    "NOK",
    "NZD",
    "PEN",
    "PHP",
    "PKR",
    "PLN",
    "QAR",
    "RMB",
    "RON",
    "RUB",
    "SAR",
    "SEK",
    "SGD",
    "THB",
    "TRY",
    "TWD",
    "UAH",
    "USD",
    "VND",
    "ZAR",
]
_MISSING = (
    r"^(|[-–—.?*_/]+|#.*|<?na>?|n[./]?[advc]\.?|nan|nat|null|\(null\)|none|nil|missing|nm|k\.a\.|\\n"
    r"|no data|not available|holiday|closed|suspended|停牌)$"
)
QUICK_MISSING = ["", ".", "-", "NA", "N/A", "#N/A", "null", "NULL"]
_CURRENCY = (
    rf"[a-z]{{0,3}}\p{{Sc}}|{'|'.join(CURRENCY_CODES).lower()}|kr\.?|zł|kč|ft|fr\.|руб\.?|[元円원]"
)
_TYPED = r"\d\.\d{17}e[+-]\d+"  # A workbook's numbers arrive in this form.
_VALID = {
    decimal: (
        rf"^((\d+|[1-9]\d{{0,2}}((\{group}\d{{2,3}})*\{group}\d{{3}}|( \d{{2,3}})* \d{{3}}))"
        rf"(\{decimal}\d*)?|\{decimal}\d+)(e[+-]?\d+)?$"
    )
    for decimal, group in (".,", ",.")
}
_SAMPLE_CELLS = 20_000


class ParsedNumbers(NamedTuple):
    values: Floats  # NaN where missing or unreadable
    unreadable: Bools
    percent: Bools  # These values had a percent sign, and so were divided by 100.


def parse_numbers(column: Column, decimal: Decimal) -> ParsedNumbers:
    no = np.zeros(len(column), dtype=bool)
    values = _plain_numbers(column, decimal)
    if values is not None:
        infinite = np.isinf(values)
        return ParsedNumbers(
            np.where(infinite, np.nan, values) if infinite.any() else values, infinite, no
        )

    cells = _normalised(column)
    digits = _bare(cells)
    typed = cells_matching(digits, f"^{_TYPED}$")
    valid = cells_matching(digits, _VALID[decimal]) | typed
    plain = pc.replace_substring_regex(digits, "[ ,]" if decimal == "." else "[ .]", "")
    plain = pc.if_else(typed, digits, pc.replace_substring(plain, ",", "."))
    values = _floats(pc.if_else(valid, plain, None))
    negative = cells_matching(cells, r"^[^\d]*[-(]|-[^\d]*$")
    percent = valid & cells_matching(cells, "%")
    values = np.where(negative, -values, values) / np.where(percent, 100, 1)
    unreadable = (
        ~np.isfinite(values) & ~cells_matching(digits, _MISSING) & ~cells_matching(cells, _MISSING)
    )
    return ParsedNumbers(np.where(unreadable, np.nan, values), unreadable, percent)


def are_numbers(column: Column) -> Bools:
    """Return which cells are numbers under either decimal mark."""
    return ~np.isnan(parse_numbers(column, ".").values) | ~np.isnan(
        parse_numbers(column, ",").values
    )


def decimal_mark(
    grid: CellGrid, columns: Sequence[Column], options: ReadOptions, *, whole_amounts: bool = False
) -> Decimal:
    """Return a file's decimal mark, a point or a comma, going by the cells that are unambiguous.

    `whole_amounts` says that three digits after a comma are thousands, as in a count of shares.
    """
    if options.decimal:
        return options.decimal
    texts = [as_text(column) for column in columns if is_text(column)]
    step = max(1, len(texts) // 50)
    sample = [column.slice(0, _SAMPLE_CELLS // 50) for column in texts[::step]]
    for cells in (sample, texts):
        if mark := _by_evidence(cells):
            return mark

    for column in texts:  # Every mark has three digits after it, and one to three before.
        cells = _normalised(column)
        digits = _bare(cells)
        marked = cells_matching(digits, r"^\d{1,3}[.,]\d{3}$")
        if not marked.any():
            continue
        example = digits[int(marked.argmax())].as_py()
        seen: Decimal = "," if "," in example else "."
        other: Decimal = "." if seen == "," else ","
        plain = _floats(digits.filter(cells_matching(digits, r"^[1-9]\d*$")))
        if len(plain) and not whole_amounts:  # Compare 998 beside 1,002 with 12 beside 12,345.
            size = np.nanmedian(parse_numbers(digits.filter(marked), seen).values)
            return seen if np.median(plain) < 30 * size else other
        if cells_matching(cells, r"[$£¥₩₹円원元]").any():
            return "."
        if (seen == ",") == (grid.separator == ";") and not (whole_amounts and seen == ","):
            return seen
        if whole_amounts and seen == "," and grid.separator != ";":
            return "."
        raise grid.error(
            f"{example} may have a decimal mark or a thousands separator, and no other cell "
            f"settles it. Set {options.section}.decimal to '.' or ','."
        )
    return "."


def _by_evidence(columns: Iterable[Column]) -> Decimal | None:
    votes = 0
    for column in columns:
        digits = _bare(_normalised(column))
        point, comma = (
            cells_matching(digits, _VALID[x]) & ~cells_matching(digits, _TYPED) for x in ".,"
        )
        votes += int((point & ~comma).sum()) - int((comma & ~point).sum())
        if abs(votes) > 200:
            break
    return None if not votes else "." if votes > 0 else ","


def _plain_numbers(column: Column, decimal: Decimal) -> Floats | None:
    """Parse a column of plain digits and common missing marks fast, or return None."""
    if not is_text(column):
        return (
            _floats(column)
            if pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
            else None
        )
    if decimal == ",":
        if pc.any(pc.match_substring(column, ".")).as_py():
            return None
        column = pc.replace_substring(column, ",", ".")
    with suppress(pa.ArrowInvalid):
        return _floats(pc.if_else(pc.is_in(column, pa.array(QUICK_MISSING)), None, column))
    return None


def _floats(column: Column) -> Floats:
    if column.type != pa.float64():
        column = pc.cast(column, pa.float64(), safe=False)
    return np.asarray(column.to_numpy(zero_copy_only=False))


def _normalised(column: Column) -> Column:
    """Return the cells in lower case, with ASCII digits, spaces and minus signs, and unquoted."""
    cells = pc.utf8_lower(pc.utf8_normalize(as_text(column), "NFKC"))
    cells = pc.replace_substring_regex(cells, "[−–‒]", "-")
    cells = pc.replace_substring_regex(
        cells, r"""^[\s\x{feff}\x{200b}]*(="|['"])?\s*|\s*"?\s*$""", ""
    )
    return pc.replace_substring_regex(cells, "['’]", " ")


def _bare(cells: Column) -> Column:
    """Strip the sign, brackets, currency and percent sign from around the digits."""
    # The pattern of currencies is slow to compile, and most columns have none.
    has_text = cells_matching(cells, r"[^-+()% \d.,]").any()
    around = rf"([-+()% ]|{_CURRENCY})+" if has_text else "[-+()% ]+"
    return pc.replace_substring_regex(cells, f"^{around}|{around}$", "")
