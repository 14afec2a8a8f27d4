"""Turn dated rows into one series per asset, from a wide, long or single-asset layout."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from raysim.core.arrays import Floats, Ints
from raysim.core.errors import join_names
from raysim.core.remarks import Remark
from raysim.readers import ohlc
from raysim.readers.asset_series import AssetSeries, Field, FieldColumn, from_columns, from_rows
from raysim.readers.bars import bar_columns, volume_column
from raysim.readers.captions import column_captions, row_captions, table_captions
from raysim.readers.dated_rows import DatedRows
from raysim.readers.grid import WIDE, as_text, clean_name, is_text, unify_spellings
from raysim.readers.headers import PRICE_ROLES, ColumnLabels, labels_of
from raysim.readers.notation.fields import (
    MOST_FIELDS,
    TICKER,
    Adjustment,
    adjustment_of,
    amounts_in_words,
    is_size,
    roles_of,
    sizes_by_behaviour,
)
from raysim.readers.notation.vocabulary import normalize_header, role_of
from raysim.readers.numbers import ParsedNumbers, are_numbers, decimal_mark, parse_numbers
from raysim.readers.options import Decimal, ReadOptions
from raysim.readers.prices_in_32nds import with_decimal_prices
from raysim.readers.times import instants

_PROBE_ROWS = 2000
_TENOR_HEADINGS = re.compile(r"(tenor|maturity|term)(in)?(years|months|days)?|years|months")


def values_by_asset(body: DatedRows, options: ReadOptions) -> AssetSeries:
    if options.of_prices:
        body = with_decimal_prices(body)
    series = _Layout(body, options).table()
    if options.captions and not series.captions:
        return replace(series, captions=table_captions(body, list(series.values.columns)))
    return series


class _Layout:
    def __init__(self, body: DatedRows, options: ReadOptions) -> None:
        self.body, self.options = body, options
        self.grid, self.read_log = body.grid, body.grid.read_log
        dated = (body.date_column, body.time_column)
        self.others = [j for j in range(len(self.grid.columns)) if j not in dated]
        self.of_prices = options.of_prices
        self.preferred_roles = ("return", *PRICE_ROLES) if options.returns else PRICE_ROLES

    def heading(self, column: int) -> str:
        return next((row[column] for row in self.header_rows if row[column]), "")

    @cached_property
    def header_rows(self) -> list[list[str]]:
        """The header rows, in the order in which to search them for the columns' names.

        Rows with known names, such as Close, come first, and so before a row of units. Otherwise
        the row nearest to the data comes first.
        """

        def has_known_names(row: list[str]) -> bool:
            return sum(role_of(cell) is not None for cell in row[:WIDE]) >= 3

        nearest_first = self.body.header[::-1]
        return sorted(nearest_first, key=lambda row: not has_known_names(row))

    def table(self) -> AssetSeries:
        ticker = self.ticker_column()
        columns = [j for j in self.others if j != ticker and self.may_hold_values(j)]
        if not columns:
            raise self.grid.error("there are dates but no numbers beside them.")
        if ticker is not None:
            return self.long(ticker, columns)
        labels = labels_of(self.body, columns, self.options.price_column)
        if labels.assets is not None and self.options.layout != "single":
            return self.by_asset_and_field(labels, columns)
        chosen = None if self.options.layout == "wide" else self.chosen_field(labels.names, columns)
        if chosen is None and self.options.layout == "single":
            raise self.undecided(columns)
        if chosen is None:
            return self.wide(labels.names, columns)
        self.read_log.facts["layout"] = "one asset"
        fields = self.other_fields(labels.names, columns, chosen)
        self.say_used(labels.names, columns, [chosen], fields.values())
        return self.part([labels.title or self.grid.stem], [chosen], [fields])

    @cached_property
    def decimal(self) -> Decimal:
        columns = [self.body.column(j) for j in self.others if is_text(self.grid.columns[j])]
        return decimal_mark(self.grid, columns, self.options)

    def numbers(self, column: int) -> ParsedNumbers:
        return parse_numbers(self.body.column(column), self.decimal)

    def values(self, column: int, numbers: ParsedNumbers | None = None) -> Floats:
        values, unreadable, percent = numbers or self.numbers(column)
        crsp = normalize_header(self.heading(column))
        if crsp in ("ret", "retx") and unreadable.any():  # A letter says why a return is missing.
            letters = pc.match_substring_regex(as_text(self.body.column(column)), "^[A-E]$")
            unreadable = unreadable & ~letters.to_numpy(zero_copy_only=False)
        if crsp == "prc" and (values < 0).any():
            self.read_log.notes.append(
                Remark.note(
                    "crsp-mid-quote", "a negative PRC is CRSP's mark for a mid quote, and is used"
                )
            )
            values = np.abs(values)
        if unreadable.any():
            at = int(unreadable.argmax())
            raise self.grid.error(
                f"{self.body.column(column)[at].as_py()!r:.40} in column "
                f"{self.heading(column) or column + 1} on {self.body.dates[at]} is not a number "
                f"with the decimal mark {self.decimal!r}. Mend or empty it, or set data.decimal.",
                int(self.body.rows[at]),
            )
        return np.where(percent, values, values / 100) if self.options.percent else values

    def may_hold_values(self, column: int) -> bool:
        """Return whether a column is neither a row counter nor blank and unnamed."""
        heading, left = self.heading(column), column < self.body.date_column
        if heading and not left and role_of(heading) != "counter":
            return True
        cells = self.body.column(column)
        if not are_numbers(cells).any():
            return bool(heading) and role_of(heading) != "counter"
        values = parse_numbers(cells.slice(0, _PROBE_ROWS), ".").values
        counts = (values == np.round(values)).all()
        by_one = counts and len(values) > 1 and (np.abs(np.diff(values)) == 1).mean() > 0.9
        return not (by_one or (counts and left and (not heading or role_of(heading) == "counter")))

    def codes(self, column: int) -> tuple[Ints, list[str]]:
        """Return each row's ticker as an index, and the distinct tickers."""
        text = as_text(self.body.column(column))
        distinct = pc.unique(text)
        spelt = unify_spellings([clean_name(x) for x in distinct.to_pylist()])
        merged, names = pd.factorize(np.array(spelt, dtype=object))
        return merged[pc.index_in(text, distinct).to_numpy(zero_copy_only=False)], list(names)

    def holds_sparse_values(self, column: int) -> bool:
        """Return whether a column holds values on few dates only, as a monthly series does."""
        text = as_text(self.body.column(column))
        cells = pc.unique(text)
        numeric = are_numbers(cells)
        if not numeric.any() or (parse_numbers(cells, ".").unreadable & ~numeric).any():
            return False
        whole = all(clean_name(x).isdigit() for x in cells.filter(numeric).to_pylist())
        return not whole or pc.sum(pc.equal(text, "")).as_py() > len(text) / 2

    def series_key_column(self) -> int | None:
        """Return the column that says which series each row of a long-format file belongs to.

        That is a central bank's series key, or a yield curve's tenor. Return None if there is none.
        """
        headings = {normalize_header(self.heading(j)): j for j in reversed(self.others)}
        if "obsvalue" in headings:
            keys = (headings.get(x) for x in ("key", "serieskey", "datatypefm"))
            return next((j for j in keys if j is not None), None)
        if self.options.rates and len(np.unique(self.body.dates)) < len(self.body.dates):
            return next((j for x, j in headings.items() if _TENOR_HEADINGS.fullmatch(x)), None)
        return None

    def ticker_column(self) -> int | None:
        options, dates = self.options, self.body.dates
        if options.ticker_column:
            return self.body.named(options.ticker_column, "data.ticker_column")
        if options.layout in ("wide", "single") or not 1 < len(self.others) < WIDE - 1:
            return None
        if (key := self.series_key_column()) is not None:
            return key
        times = self.body.times
        day_codes, days = pd.factorize(dates.view(np.int64))
        repeating = len(days) < 0.8 * len(dates)
        if times is not None and repeating:
            day_codes, days = pd.factorize(instants(dates, times))
        rank, scores = {"ticker": 3, "identifier": 2, "name": 1}, {}
        for column in self.others:
            named = rank.get(role_of(self.heading(column)) or "", 0)
            if not (named or repeating or options.layout):
                continue
            sample = as_text(self.body.column(column).slice(0, _PROBE_ROWS))
            figures = sample.filter(are_numbers(sample)).to_pylist()
            numeric = len(figures) > 0.9 * len(sample)
            if len(figures) > len(sample) / 2 and not all(clean_name(x).isdigit() for x in figures):
                continue
            if not numeric and self.holds_sparse_values(column):
                continue
            codes, names = self.codes(column)
            if numeric and named == rank["name"] and len(names) == 1:
                continue  # CoinMarketCap writes the same number there for every coin
            if not any(names) or (len(names) > len(dates) / 2 and (numeric or not named)):
                continue
            pairs = len(pd.unique(day_codes * len(names) + codes))
            tells_apart = pairs > max(0.8 * len(dates), len(days) - (named > 0))
            if times is not None and not tells_apart and not numeric:
                # Each ticker has separate times.
                daily_pairs = len(pd.unique(dates.view(np.int64) * len(names) + codes))
                tells_apart = daily_pairs > 0.8 * len(dates) and len(names) > 1
            if (named and not numeric) or tells_apart:
                scores[column] = (pairs > 0.8 * len(dates), named, not numeric, -column)
        if not scores and options.layout == "long":
            raise self.grid.error("no column holds tickers. Set data.ticker_column.")
        return max(scores, key=lambda column: scores[column], default=None)

    def chosen_field(
        self, names: list[str], columns: list[int], rows: Ints | None = None
    ) -> int | None:
        """Return which of `columns` is the price, if they are one asset's open, close and so on.

        Return None if each column is a different asset.
        """
        if self.options.price_column:
            return self.body.named(self.options.price_column, "data.price_column")
        roles = roles_of([names[j] for j in columns])
        known = sum(role in (*PRICE_ROLES, "return", "field") for role in roles)
        sure = rows is not None or self.options.layout == "single"
        for wanted in self.preferred_roles:
            matches = [j for j, role in zip(columns, roles, strict=True) if role == wanted]
            plain = (
                wanted in ("adjusted", "close") and len(names[matches[0]]) > 4 if matches else False
            )
            if (
                sure
                or known == len(columns)
                or 2 <= known >= len(columns) / 4
                or (plain and len(columns) < 20)
            ):
                if len(matches) > 1 and len({names[j] for j in matches}) == 1:
                    raise self.grid.error(
                        f"{len(matches)} columns are called {names[matches[0]]}. Name each one's "
                        "asset."
                    )
                if filled := [j for j in matches if are_numbers(self.body.column(j)).any()]:
                    return filled[0]
        # The middle nodes of a curve may lie between its ends, as an open and a close do.
        is_curve = self.options.rates and all(names[j] for j in columns) and not known
        if 4 <= len(columns) <= ohlc.MOST_COLUMNS and not is_curve:
            picked = np.arange(len(self.body.dates)) if rows is None else rows
            picked = picked[np.argsort(self.body.dates[picked], kind="stable")]
            if closes := ohlc.find_close(
                np.column_stack([self.numbers(j).values[picked] for j in columns])
            ):
                close, adjusted = closes
                self.read_log.notes.append(
                    Remark.note(
                        "inferred-close",
                        "the close was inferred from its values; data.price_column overrides that",
                        "data.price_column",
                    )
                )
                return columns[close if adjusted is None else adjusted]
        sizes = sum(is_size(names[j]) for j in columns[1:])
        if self.of_prices and sizes and roles[0] is None and set(roles[1:]) == {"field"}:
            return columns[0] if sure or not TICKER.fullmatch(names[columns[0]]) else None
        if roles.count("field") >= max(2, len(columns) / 2):
            raise self.undecided(columns)
        return None

    def other_fields(self, names: list[str], columns: list[int], chosen: int) -> dict[Field, int]:
        """Return the columns that adjust the chosen price, and any wanted bars or volume."""
        bars = bar_columns(names, columns, chosen) if self.options.bars and self.of_prices else {}
        if bars:
            self.read_log.facts["ranges"] = join_names(names[j] for j in bars.values())
        fields: dict[Field, int] = dict(
            [*self.adjusting(names, columns, chosen).items(), *bars.items()]
        )
        if self.options.volumes and (volume := volume_column(names, columns)) is not None:
            fields["volume"] = volume
        return fields

    def adjusting(self, names: list[str], columns: list[int], chosen: int) -> dict[Adjustment, int]:
        """Return the columns of splits, dividends or total returns that adjust the `chosen` price.

        There are none if that price is already adjusted.
        """
        options = self.options
        raw = role_of(names[chosen]) in ("close", "price", None)
        wanted = self.of_prices or not (options.returns or options.price_column)
        if not (options.adjust and raw and wanted):
            return {}
        kinds = {j: adjustment_of(names[j]) for j in reversed(columns) if j != chosen}
        by_kind = {kind: j for j, kind in kinds.items() if kind}
        if "dividends" in by_kind and role_of(names[chosen]) == "price":
            # The price is a NAV, not yfinance's close.
            by_kind["distribution"] = by_kind.pop("dividends")
        return by_kind

    def undecided(self, columns: list[int], why: str = "") -> Exception:
        names = join_names(self.heading(j) or j + 1 for j in columns)
        if self.options.rates:
            return self.grid.error(f"which of {names} holds the rates? Remove the other columns.")
        return self.grid.error(
            f"{why}which of {names} is the price? Set data.price_column, or data.layout to wide if "
            "each is an asset."
        )

    def say_used(
        self, names: list[str], columns: list[int], chosen: list[int], others: Iterable[int]
    ) -> None:
        fields = [names[j] or f"number {j + 1}" for j in chosen]
        self.read_log.facts["column"] = used = join_names(dict.fromkeys(fields))
        read = {*chosen, *others}
        unused = list(
            dict.fromkeys(names[j] or f"number {j + 1}" for j in columns if j not in read)
        )
        if unused:
            self.read_log.facts["unused"] = join_names(unused, 20)
        unknown = [x for x, role in zip(unused, roles_of(unused), strict=True) if role is None]
        if len(columns) > len(chosen) or role_of(fields[0]) in ("adjusted", "close"):
            rest = f", and not {join_names(unknown)}" if unknown else ""
            self.read_log.notes.append(
                Remark.note("price-column", f"used the column {used}{rest}", fields)
            )

    def part(
        self, assets: list[str], columns: list[int], fields: list[dict[Field, int]]
    ) -> AssetSeries:
        """Read each asset's series from its column, with its other `fields`, such as dividends."""
        values = np.empty((len(columns), len(self.body.dates)))
        for index, column in enumerate(columns):
            values[index] = self.values(column)
        field_columns = [{kind: self.field(j) for kind, j in x.items()} for x in fields]
        return from_columns(self.body, assets, values, field_columns, self.options)

    def field(self, column: int) -> FieldColumn:
        """Read a column of splits, dividends or OHLC prices, ignoring text that gives no amount."""
        name = next((x for row in self.body.header[::-1] if adjustment_of(x := row[column])), "")
        numbers = self.numbers(column)
        if numbers.unreadable.any():
            numbers.values[numbers.unreadable] = amounts_in_words(
                as_text(self.body.column(column)).filter(numbers.unreadable).to_pylist()
            )
        return FieldColumn(name or self.heading(column), numbers.values)

    def wide(self, names: list[str], columns: list[int]) -> AssetSeries:
        self.read_log.facts["layout"] = "wide"
        inferred = self.of_prices and self.options.layout is None
        sizes = [j for j in columns if is_size(names[j])] if inferred else []
        if 0 < len(sizes) < len(columns):
            self.read_log.warnings.append(
                Remark.warning(
                    "volume-column",
                    "not read, being named like a volume or a size: "
                    f"{join_names(names[j] for j in sizes)}"
                    ". If every column is an asset, set data.layout to wide",
                    [names[j] for j in sizes],
                )
            )
            columns = [j for j in columns if j not in sizes]
        values = np.empty((len(columns), len(self.body.dates)))
        kept: list[int] = []
        words = []
        for column in columns:
            numbers = self.numbers(column)
            if numbers.unreadable.any() and not are_numbers(self.body.column(column)).any():
                if normalize_header(names[column]) != "timeperiod":
                    # That column repeats the ECB's dates.
                    words.append(names[column] or f"number {column + 1}")
            else:
                values[len(kept)] = self.values(column, numbers)
                kept.append(column)
        if not kept:
            raise self.grid.error(f"no column beside the dates has numbers: {join_names(words)}.")
        if words:
            self.read_log.warnings.append(
                Remark.warning(
                    "non-numeric-column",
                    f"columns without numbers are not read: {join_names(words)}",
                    words,
                )
            )
        assets = [names[j] for j in kept]
        if len(kept) == 1 and not assets[0]:
            assets = [self.grid.stem]
        elif not any(assets):
            assets = [f"{self.grid.stem}_{i + 1}" for i in range(len(kept))]
            self.read_log.warnings.append(
                Remark.warning(
                    "no-header", f"there is no header, so the assets are {join_names(assets, 3)}"
                )
            )
        elif not all(assets):
            raise self.grid.error(
                f"column {kept[assets.index('')] + 1} has numbers but no name. Name or remove it."
            )
        values = values[: len(kept)]
        if inferred and 1 < len(kept) <= MOST_FIELDS:
            by_date = values.T[np.argsort(self.body.dates, kind="stable")]
            if odd := [assets[i] for i in sizes_by_behaviour(by_date)]:
                raise self.undecided(kept, f"{join_names(odd)} moves like a volume or a size, so ")
        self.check_names(assets, kept, values)
        series = from_columns(self.body, assets, values, [], self.options)
        if not self.options.captions:
            return series
        return replace(series, captions=column_captions(self.body, assets, kept))

    def check_names(self, assets: list[str], columns: list[int], values: Floats) -> None:
        """Check that columns with the same name agree, since only then are they one asset."""
        first: dict[str, int] = {}
        for index, asset in enumerate(assets):
            other = first.setdefault(asset, index)
            if other == index:
                continue
            differ = np.abs(values[other] - values[index]) > 1e-9 * np.abs(values[other])
            if not differ.any():
                continue
            problem = (
                f"two columns are both called {asset} (numbers {columns[other] + 1} and "
                f"{columns[index] + 1}), so {asset} has two values for "
                f"{self.body.dates[differ].min()}"
            )
            if self.options.duplicates == "error":
                raise self.grid.error(f"{problem}. Rename or remove one of the columns.")
            self.read_log.warnings.append(
                Remark.warning(
                    "duplicate-column",
                    f"{problem}. Only the {self.options.duplicates} is used; rename one to use "
                    "both",
                    asset,
                )
            )

    def by_asset_and_field(self, labels: ColumnLabels, columns: list[int]) -> AssetSeries:
        assert labels.assets is not None
        asked = (self.options.price_column or "").casefold()
        order = (*self.preferred_roles, "return")
        offers: dict[str, list[tuple[int, int]]] = {}
        for j in (j for j in columns if labels.assets[j]):
            role = role_of(labels.names[j])
            offered = offers.setdefault(labels.assets[j], [])
            if labels.names[j].casefold() == asked or (not asked and role in order):
                offered.append((0 if asked else order.index(str(role)), j))
        if lacking := [asset for asset, offered in offers.items() if not offered]:
            raise self.grid.error(
                f"no column holds the price of {join_names(lacking)}. Set data.price_column."
            )

        def best(offered: list[tuple[int, int]]) -> int:
            ranked = [j for _, j in sorted(offered)]
            return next(
                (j for j in ranked if not np.isnan(self.numbers(j).values).all()), ranked[0]
            )

        chosen = [best(offered) for offered in offers.values()]
        self.read_log.facts["layout"] = "assets by fields"
        columns_of_asset: dict[str, list[int]] = {}
        for j in columns:
            columns_of_asset.setdefault(labels.assets[j], []).append(j)
        fields = [
            self.other_fields(labels.names, columns_of_asset[asset], j)
            for asset, j in zip(offers, chosen, strict=True)
        ]
        self.say_used(labels.names, columns, chosen, (j for x in fields for j in x.values()))
        return self.part(list(offers), chosen, fields)

    def long(self, ticker: int, columns: list[int]) -> AssetSeries:
        codes, assets = self.codes(ticker)
        names = [self.heading(j) for j in range(len(self.grid.columns))]
        offered = columns
        columns = [
            j for j in columns if are_numbers(self.body.column(j).slice(0, 50 * _PROBE_ROWS)).any()
        ] or columns
        chosen = self.chosen_field(
            names, columns, np.flatnonzero(codes == np.bincount(codes).argmax())
        )
        if chosen is None and len(columns) > 1:
            raise self.undecided(columns)
        chosen = columns[0] if chosen is None else chosen
        values = self.values(chosen)
        if "" in assets and not np.isnan(values[blank := codes == assets.index("")]).all():
            row = self.body.rows[(blank & ~np.isnan(values)).argmax()]
            raise self.grid.error(
                f"{names[ticker] or 'the ticker'} is empty. Fill it in.", int(row)
            )
        self.read_log.facts["layout"] = f"long, by {names[ticker] or f'column {ticker + 1}'}"
        fields = self.other_fields(names, offered, chosen)
        self.say_used(names, columns, [chosen], fields.values())
        field_columns = {kind: self.field(j) for kind, j in fields.items()}
        series = from_rows(self.body, assets, codes, values, field_columns, self.options)
        if not self.options.captions:
            return series
        captions = row_captions(self.body, assets, codes, names, ticker, chosen)
        return replace(series, captions={x: captions[x] for x in series.values})
