"""Turn header rows into an asset and a field for each column."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from raysim.readers.dated_rows import DatedRows
from raysim.readers.notation.vocabulary import role_of

PRICE_ROLES = ("adjusted", "close", "price")
_FIELD_ROLES = {*PRICE_ROLES, "return", "field"}
_TICKER = re.compile(r"[A-Z0-9^.=/-]{1,8}|\S+( [A-Z]{2})? (Index|Equity|Curncy|Comdty|Govt|Corp)")
_JOINTS = re.compile(r"[\s_.:|/,-]+")


@dataclass(frozen=True)
class ColumnLabels:
    """The header labels of every column of a grid."""

    names: list[str]  # The header, or the row of it that tells the columns apart.
    assets: list[str] | None = None  # It is set only if `names` are fields such as Close.
    title: str | None = None  # A ticker above the header.


def labels_of(body: DatedRows, columns: list[int], field: str | None) -> ColumnLabels:
    """Work out from the header each column's asset and field, such as AAPL and Close.

    `field` is the name of the price column that the user asked for, if any.
    """
    rows = [row for row in body.header if any(row[j] for j in columns)]
    if not rows:
        return ColumnLabels([""] * len(body.grid.columns))

    def is_field(cell: str) -> bool:
        return role_of(cell) in _FIELD_ROLES or (field or "\0").casefold() == cell.casefold()

    def is_field_row(row: list[str]) -> bool:
        cells = [row[j] for j in columns if row[j]]
        priced = any(is_field(cell) and role_of(cell) != "field" for cell in cells)
        return priced and 3 * sum(map(is_field, cells)) >= len(cells)

    fields = next((row for row in reversed(rows) if is_field_row(row)), None)
    others = [row for row in reversed(rows) if row is not fields]
    if fields is None:
        names = _name_row(body, others, columns)
        return _compound(names, columns, is_field) or ColumnLabels(
            names, title=_title(body, columns)
        )

    spread = _spread(fields, body)
    repeats = len({spread[j] for j in columns}) < len(columns)
    for row in sorted(others, key=lambda row: not _labelled(row, columns, "ticker")):
        assets = _spread(row, body)
        distinct = {assets[j] for j in columns}
        tells_apart = all(distinct) and len({(assets[j], spread[j]) for j in columns}) == len(
            columns
        )
        one_ticker = len(distinct) == 1 and _TICKER.fullmatch(assets[columns[0]])
        if tells_apart and (repeats or one_ticker or _labelled(row, columns, "ticker")):
            return ColumnLabels(spread, assets)
    return ColumnLabels(fields, title=_title(body, columns))


def _labelled(row: list[str], columns: list[int], role: str) -> bool:
    return any(role_of(cell) == role for cell in row[: max(columns[0], 1)])


def _name_row(body: DatedRows, rows: list[list[str]], columns: list[int]) -> list[str]:
    """Return the header row that names the columns best, of rows given nearest first."""

    def merit(row: list[str]) -> tuple[bool, ...]:
        cells = [row[j] for j in columns]
        return (
            all(cells) and len(set(cells)) == len(cells),
            _labelled(row, columns, "ticker") and all(cells),
            role_of(row[body.date_column]) == "date",
            bool(row[body.date_column]) and all(cells) and len(rows) == 1,
        )

    return max(rows, key=merit)


def _spread(row: list[str], body: DatedRows) -> list[str]:
    """Fill a header row's empty cells from the left, since a merged cell has its text only once."""
    spread, last = [], ""
    for index, cell in enumerate(row):
        last = last if not cell or (index == body.date_column and role_of(cell)) else cell
        spread.append(last)
    return spread


def _title(body: DatedRows, columns: list[int]) -> str | None:
    for row in reversed(body.header[:-1]):
        cells = [cell for cell in row if cell]
        if len(cells) == 2 and role_of(cells[0].rstrip(":")) == "ticker":
            return cells[1]
        if len(cells) == 1 and _TICKER.fullmatch(cells[0]) and re.search("[A-Z]", cells[0]):
            return cells[0]
    return None


def _compound(
    names: list[str], columns: list[int], is_field: Callable[[str], bool]
) -> ColumnLabels | None:
    """Split names such as AAPL.Close or Adj Close_MSFT into an asset and a field."""

    def split(name: str, field_last: bool) -> tuple[str, str] | None:
        text = re.sub(r"""[()'"]""", " ", name).strip()
        cuts = [(text[: x.start()], text[x.end() :]) for x in _JOINTS.finditer(text)]
        pairs = cuts if field_last else [(after, before) for before, after in reversed(cuts)]
        return next(
            ((asset.strip(), x.strip()) for asset, x in pairs if asset and is_field(x)), None
        )

    sides = [side for side in (True, False) if split(names[columns[0]], side)]
    if not sides:
        return None
    parts = max(
        ([split(names[j], side) for j in columns] for side in sides), key=lambda x: -x.count(None)
    )
    fields, assets = list(names), [""] * len(names)
    for j, pair in zip(columns, parts, strict=True):
        assets[j], fields[j] = pair or ("", names[j])
    roles = {role_of(fields[j]) for j in columns if assets[j]}
    if roles <= {"price", "return"} or roles <= {"field"}:
        return None  # "Gold Price" and "Low Vol" are names in their own right
    known_assets = set(assets) - {""}
    for j in (j for j in columns if not assets[j]):
        if not any(asset in names[j] for asset in known_assets):
            return None
    return ColumnLabels(fields, assets)
