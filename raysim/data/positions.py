"""Read a portfolio file as people type it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from raysim.data.currencies import currency_code
from raysim.data.reading.dates import parse_dates
from raysim.data.reading.files import contents
from raysim.data.reading.grid import Grid, as_text, clean_name, columns_of, one_spelling
from raysim.data.reading.numbers import are_numbers, decimal_mark, parse_numbers
from raysim.data.reading.options import ReadOptions
from raysim.data.reading.sources import frame_grid, grids
from raysim.data.reading.vocabulary import folded, role_of, word_table
from raysim.errors import InputError, listing

LONE_BOOK = "portfolio"
Holdings: TypeAlias = str | Path | Mapping[str, Any] | pd.Series | pd.DataFrame

_AMOUNTS = ("value", "weight", "quantity")  # the first that a file has is used
_ROLES = word_table(
    {
        "value": """value, values, market value, current value, position value, amount, notional,
            exposure, mv, mkt value, wert, marktwert, betrag, valeur, montant, valor, importe, 市值,
            金额, 評価額""",
        "weight": """weight, weights, weighting, allocation, percent, percentage, pct, wt,
            weight pct, target weight, portfolio weight, of portfolio, percent of portfolio,
            percent of account, gewicht, gewichtung, anteil, poids, peso, 权重, 比重, 比率""",
        "quantity": """quantity, qty, shares, units, number of shares, anzahl, stuck, stuckzahl,
            quantite, cantidad, quantidade, 数量, 股数, 株数""",
        "portfolio": "portfolio, book, portfolio name, depot, portefeuille, cartera, 组合",
        "currency": "currency, ccy, crncy, wahrung, devise, moneda, moeda, valuta, 币种, 通貨",
        "group": "group, sector, desk, industry, gruppe, sektor, branche, secteur, 行业",
        "side": "side, direction, long short, ls, buy sell, position type",
    }
)
_SIDES = {"long": 1, "l": 1, "buy": 1, "b": 1, "": 1, "short": -1, "s": -1, "sell": -1}
_MULTIPLES = {"k": 1e3, "m": 1e6, "mm": 1e6, "mn": 1e6, "b": 1e9, "bn": 1e9}
_TOTAL = re.compile(
    r"((grand|sub|net|account|portfolio) ?)?(totals?|sum|summe|gesamt|合计|总计|合計)\b.*"
    r"|.* total:?"
)
_TOP_ROWS = 50


@dataclass(frozen=True, eq=False)
class Positions:
    """rows has the columns portfolio, asset, group, amount, percent, currency, date and total.

    total marks a row that reads like a sum of others; a ticker may read so too.
    """

    rows: pd.DataFrame
    kind: str  # of amount
    name: str
    notes: tuple[str, ...] = ()


def read_positions(holdings: Holdings, options: ReadOptions | None = None) -> Positions:
    options = replace(options or ReadOptions(), section="portfolio")
    if isinstance(holdings, pd.DataFrame):
        return _positions(frame_grid(holdings, "The portfolio", ""), options)
    if isinstance(holdings, Mapping | pd.Series):
        frame = pd.DataFrame(list(holdings.items()), columns=["asset", "weight"], dtype=object)
        return _positions(frame_grid(frame, "The portfolio", ""), options)
    if not isinstance(holdings, str | Path):
        raise InputError("Give weights by asset, as a mapping, a Series, a DataFrame or a file.")
    found = [grid for content in contents(holdings) for grid in grids(content, options)]
    headed = [grid for grid in found if _header(grid) is not None] or found[:1]
    if len(headed) > 1:
        names = listing(grid.account.name for grid in headed)
        raise InputError(
            f"Several tables hold positions: {names}. Give one, or set portfolio.sheet."
        )
    return _positions(headed[0], options)


def _columns(names: list[str]) -> dict[str, int]:
    """The first column of each role."""
    roles: dict[str, int] = {}
    for index, name in enumerate(names):
        bare = re.sub(r"[ _](?:[A-Z]{3}|in \w+)$", "", name)  # as in Value USD
        role = (
            "weight"
            if name == "%"
            else _ROLES.get(folded(name)) or role_of(name) or _ROLES.get(folded(bare))
        )
        roles.setdefault(role or "", index)
    asset = next((roles[x] for x in ("ticker", "identifier", "name") if x in roles), None)
    if asset is None and names and not names[0]:
        asset = 0  # the unnamed index of a Series
    return roles if asset is None else roles | {"asset": asset}


def _header(grid: Grid) -> tuple[list[str], int] | None:
    """The names, and the first row below them."""
    rows = grid.header[-1:] or [grid.row(index) for index in range(min(len(grid), _TOP_ROWS))]
    for index, names in enumerate(rows):
        roles = _columns(names)
        if "asset" in roles and roles.keys() & set(_AMOUNTS):
            return names, 0 if grid.header else index + 1
    return None


def _assumed_header(grid: Grid) -> tuple[list[str], int]:
    """Two columns with no header can only be weights, and only if they look it."""
    rows = grid.header[-1:] or [
        row for i in range(min(len(grid), _TOP_ROWS)) if any(row := grid.row(i))
    ]
    if not rows:
        raise InputError(f"{grid.account.name} is empty. List each asset and its weight or value.")
    if len(grid.columns) == 2 and not grid.header and are_numbers(pa.array(rows[0][1:])).all():
        values = np.fmin(*(np.abs(parse_numbers(grid.columns[1], x).values) for x in (".", ",")))
        if np.nanmax(values) <= 1:
            return ["asset", "weight"], 0
    raise InputError(
        f"{grid.account.name} needs a header with the column asset and one of weight, value and "
        "quantity. It has "
        f"{listing(filter(None, max(rows[:5], key=lambda row: sum(map(bool, row)))))}."
    )


def _positions(grid: Grid, options: ReadOptions) -> Positions:
    names, start = _header(grid) or _assumed_header(grid)
    if start == len(grid):
        raise InputError(f"{grid.account.name} is empty. List at least one position.")
    roles = _columns(names)
    kinds = [kind for kind in _AMOUNTS if kind in roles]
    grid = _rejoined(grid, names, roles[kinds[0]], start)

    def text(role: str) -> list[str]:
        cells = (
            as_text(grid.columns[roles[role]].slice(start)).to_pylist() if role in roles else None
        )
        return [clean_name(cell) for cell in cells or [""] * (len(grid) - start)]

    kind = next((kind for kind in kinds if any(text(kind))), kinds[0])
    notes = [f"used the column {names[roles[kind]]}"] if len(kinds) > 1 else []
    amounts, percent, unreadable = _amounts(grid, roles[kind], start, kind, options)
    if (
        kind == "weight"
        and re.search(r"%|percent|pct", names[roles[kind]], re.I)
        and not percent.any()
    ):
        amounts, percent = amounts / 100, ~percent
    rows = pd.DataFrame(
        {
            "portfolio": one_spelling(text("portfolio")),
            "asset": text("asset"),
            "group": one_spelling(text("group")),
            "amount": amounts,
            "percent": percent,
        },
        index=range(start, len(grid)),
    )
    rows["total"] = [bool(_TOTAL.fullmatch(a.casefold())) or not a for a in rows["asset"]]
    rows["date"] = (
        parse_dates(grid, grid.columns[roles["date"]].slice(start), options)
        if "date" in roles
        else pd.NaT
    )
    rows = rows.assign(
        cell=text(kind), side=text("side"), currency=text("currency"), unreadable=unreadable
    )

    repeated_header = rows["cell"] == names[roles[kind]]
    prose = (rows["cell"] == "") & (rows["total"] | rows["asset"].str.contains(r"^[#*]|\s.*\s|:"))
    units = (rows["asset"] == "") & rows["amount"].isna() & ~rows["cell"].str.contains(r"\d")
    rows = rows[~(repeated_header | prose | units)]
    if rows.empty:
        raise InputError(f"{grid.account.name} is empty. List at least one position.")
    _check(grid, rows, kind, "date" in roles)
    rows = rows.assign(
        amount=np.where(
            [_SIDES[x.casefold()] < 0 for x in rows["side"]], -rows["amount"].abs(), rows["amount"]
        ),
        portfolio=rows["portfolio"].replace("", None).ffill().fillna(LONE_BOOK),
        currency=[currency_code(x) if x else "" for x in rows["currency"]],
    )
    said = tuple(f"{grid.account.name}: {note}." for note in [*grid.account.notes, *notes])
    return Positions(
        rows.drop(columns=["cell", "side", "unreadable"]), kind, grid.account.name, said
    )


def _rejoined(grid: Grid, names: list[str], amount: int, start: int) -> Grid:
    """Put $1,200,000 together again where it was typed without quotes."""
    width = max(index for index, name in enumerate(names) if name) + 1
    if grid.header or not any(
        any(as_text(x.slice(start)).to_pylist()) for x in grid.columns[width:]
    ):
        return grid
    rows = [grid.row(index) for index in range(len(grid))]
    for index, row in enumerate(rows[start:], start):
        extra = max((i + 1 for i, cell in enumerate(row) if cell), default=0) - width
        if extra > 0 and are_numbers(pa.array(row[amount : amount + 1])).all():
            joined = ",".join(row[amount : amount + extra + 1])
            if grid.separator == "," and re.fullmatch(
                r"\D*[1-9]\d{0,2}(,\d{3})+(\.\d+)?\D*", joined
            ):
                row[amount : amount + extra + 1] = [joined]
            elif re.search(r"\d", row[amount + 1]):
                raise grid.error(
                    "this row has more cells than the header. Put the amount in quotes.", index
                )
    return replace(grid, columns=columns_of(grid.account.name, rows))


def _amounts(
    grid: Grid, column: int, start: int, kind: str, options: ReadOptions
) -> tuple[np.ndarray, ...]:
    cells = grid.columns[column].slice(start)
    multiples = np.ones(len(grid) - start)
    if pa.types.is_string(cells.type):
        texts = as_text(cells).to_pylist()
        for index, cell in enumerate(texts):
            if short := re.fullmatch(r"(.*\d) ?(k|mm|mn|m|bn|b)(\)?)", cell.strip(), re.I):
                texts[index] = short[1] + short[3]
                multiples[index] = _MULTIPLES[short[2].lower()]
        cells = pa.array(texts, pa.string())
    numbers = parse_numbers(
        cells, decimal_mark(grid, [cells], options, whole_amounts=kind != "weight")
    )
    return numbers.values * multiples, numbers.percent, numbers.unreadable


def _check(grid: Grid, rows: pd.DataFrame, kind: str, dated: bool) -> None:
    faults = {
        f"the {kind} of {{asset}}, {{cell!r}}, is not a number. Mend it, or write 0.": rows[
            "amount"
        ].isna(),
        "{side!r} is neither long nor short.": ~rows["side"].str.casefold().isin(_SIDES),
        "{asset} has no date.": rows["date"].isna() & ~rows["total"] & dated,
        f"{{cell}} is a percentage, but the column is a {kind}. Call it weight.": rows["percent"]
        & (kind != "weight"),
        "{cell} has no percent sign, though other weights do. Add it.": (
            ~rows["percent"] & (rows["amount"].abs() > 1) & rows["percent"].any()
        ),
    }
    for problem, found in faults.items():
        if found.any():
            raise grid.error(problem.format(**rows[found].iloc[0]), int(found.idxmax()))
    signs = set(re.findall(r"[$€£¥₩₹]", "".join(rows["cell"])))
    if len(signs) > 1 and not rows["currency"].any():
        raise grid.error(
            f"the amounts are in {listing(sorted(signs))}. Add a currency column, and set data.fx."
        )
