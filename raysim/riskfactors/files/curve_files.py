"""Pick one nominal curve out of a file's series, or stop and say what the series are instead."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
from raysim.readers.captions import Caption
from raysim.readers.dated_tables import DatedTable, TableParts
from raysim.readers.notation.tenors import tenor_days
from raysim.riskfactors.files.curve_names import (
    KIND_WORDS,
    NOMINAL,
    REAL,
    CurveKind,
    Meaning,
    bare_number,
    meaning_of,
    unit_of_numbers,
)

# The Treasury saves its real and its nominal curve under one name. Only these headers differ.
_TREASURY_REAL_HEADERS = {"5 YR", "7 YR", "10 YR", "20 YR", "30 YR"}
_HALF_YEAR_DAYS = 182


@dataclass(frozen=True, eq=False)
class CurveTable:
    """The quotes of one yield curve, before they are converted to zero rates."""

    table: DatedTable  # a column for each tenor, the shortest first
    days: tuple[int, ...]  # the tenors in days
    kind: CurveKind | None  # None if neither the config nor the file says
    periods_a_year: int  # how often a zero rate compounds; 0 for continuous
    says_discount: bool  # the word "discount" occurs, which may mean zero rates or discount factors
    notes: tuple[Remark, ...]
    warnings: tuple[Remark, ...]


@dataclass(frozen=True)
class _Series:
    part: int
    caption: Caption
    meaning: Meaning

    @property
    def name(self) -> str:
        return self.caption.name

    @property
    def days(self) -> int:
        return self.meaning.days or 0


def curve_table(read: TableParts, key: str, kind: CurveKind | None, is_real: bool) -> CurveTable:
    """Pick a curve's columns out of the files that were read.

    `key` is the curve's key in the config, and `kind` is what the config says that it holds.
    `is_real` asks for real yields, such as those of TIPS.
    """
    where = f"{key}: {read.name}"
    every = [x for index in range(len(read.parts)) for x in _series_of(read, index, where)]
    unnamed = [x for x in every if not x.days and x.meaning.measure == NOMINAL]
    usable = _of_measure([x for x in every if x not in unnamed], is_real, where)
    if not usable:
        raise InputError(
            f"{where} has the columns {join_names(x.name for x in every)}. Name each by its tenor, "
            "such as 3M, 10 Yr or DGS10."
        )
    kind, chosen, warnings = _of_kind(usable, kind, key, read.name)
    chosen = _without_overlaps(chosen, key, read.name)
    if unnamed:
        names = join_names(dict.fromkeys(x.name for x in unnamed))
        warnings.append(
            Remark.warning(
                "column-without-tenor",
                f"{read.name}: not read, for naming no tenor: {names}.",
                [key, *(x.name for x in unnamed)],
            )
        )
    taken = {*chosen, *unnamed}
    left = list(dict.fromkeys(x.name for x in every if x not in taken))
    left = [x for x in left if x not in {series.name for series in chosen}]
    notes = (
        [
            Remark.note(
                "unused-curve-columns",
                f"{read.name}: the curve does not need {join_names(left, 3)}.",
                [key, *left],
            )
        ]
        if left
        else []
    )

    # Files of several years may spell one tenor in several ways.
    spelling = {x.days: x.name for x in reversed(chosen)}
    if len(set(spelling.values())) < len(spelling):
        spelling = {days: f"{name} ({days} days)" for days, name in spelling.items()}
    table = read.joined(
        [
            {x.name: spelling[x.days] for x in chosen if x.part == index}
            for index in range(len(read.parts))
        ]
    )
    days = tuple(x for x in sorted(spelling) if spelling[x] in table.values)
    table = replace(table, values=table.values[[spelling[x] for x in days]])
    texts = " ".join([read.name, *chosen[0].caption.titles, *chosen[0].caption.details])
    periods = chosen[0].meaning.periods_a_year if kind == "zero" else 0
    says_discount = "discount" in texts.casefold()
    return CurveTable(table, days, kind, periods, says_discount, tuple(notes), tuple(warnings))


def _series_of(read: TableParts, index: int, where: str) -> list[_Series]:
    """Work out the tenor and the kind of rate of each column in one of a yield curve's tables."""
    captions = list(read.parts[index].captions.values())
    meanings = [meaning_of(x, read.name) for x in captions]
    if not any(x.days for x in meanings):  # The descriptions may have the tenors.
        meanings = [
            replace(meaning, days=next(filter(None, map(tenor_days, caption.details)), None))
            for caption, meaning in zip(captions, meanings, strict=True)
        ]
    _require_unit(captions, where)
    names = {x.name for x in captions}
    is_plain = not any(x.measure_source for x in meanings)
    if is_plain and {"5 YR", "7 YR", "10 YR"} <= names <= _TREASURY_REAL_HEADERS:
        source = "the headers 5 YR, 7 YR and 10 YR of the Treasury's real curve"
        meanings = [replace(x, measure=REAL, measure_source=source) for x in meanings]
    return [_Series(index, *pair) for pair in zip(captions, meanings, strict=True)]


def _require_unit(captions: list[Caption], where: str) -> None:
    """Raise an error if tenors without a unit look like months or days, since years are assumed."""
    numbers = {
        number
        for x in captions
        if (number := bare_number(x.name)) is not None and not unit_of_numbers(x.label)
    }
    like_months = {6, 12} <= numbers and not numbers & {5, 10, 20} and min(numbers) >= 1
    if like_months or (max(numbers, default=0) > 100 and len(numbers) < 50):
        shown = join_names(f"{x:g}" for x in sorted(numbers))
        raise InputError(
            f"{where} has the tenors {shown}, which may be days, months or years. Write each with "
            "its unit, such as 90D, 6M or 12Y."
        )


def _of_measure(series: list[_Series], is_real: bool, where: str) -> list[_Series]:
    """Select the series of nominal yields, or of real ones if `is_real` and the file has any."""
    for measure in (REAL, NOMINAL) if is_real else (NOMINAL,):
        if matching := [x for x in series if x.days and x.meaning.measure == measure]:
            return matching
    if not series:
        return []
    measure = Counter(x.meaning.measure for x in series).most_common(1)[0][0]
    source = next(x.meaning.measure_source for x in series if x.meaning.measure == measure)
    raise InputError(
        f"{where} holds {measure}, going by {source!r:.120}. Bonds and swaps are discounted on "
        "nominal yields, so give those. If these are nominal, mend that name or title."
    )


def _of_kind(
    series: list[_Series], asked: CurveKind | None, key: str, name: str
) -> tuple[CurveKind | None, list[_Series], list[Remark]]:
    """Choose among par, zero, forward and discount series. Return the kind, series and warnings.

    A series of no stated kind joins whichever kind is chosen.
    """
    if asked is None:
        _require_clear_kinds(series, key, name)
    by_kind = {kind: [x for x in series if x.meaning.kinds == {kind}] for kind in KIND_WORDS}
    unstated = [x for x in series if len(x.meaning.kinds) != 1]
    stated = [kind for kind, of_kind in by_kind.items() if of_kind]
    if not stated:
        return asked, series, []
    fullest = max(stated, key=lambda kind: len({x.days for x in by_kind[kind]}))
    kind = asked or fullest
    if not by_kind[kind]:
        return kind, *_overruled(by_kind[fullest], unstated, kind, key, name)
    tenors = {x.days for x in by_kind[kind]}
    chosen = by_kind[kind] + [x for x in unstated if x.days not in tenors]
    tenors = {x.days for x in chosen}
    beyond = [x.name for x in series if not min(tenors) <= x.days <= max(tenors)]
    warning = Remark.warning(
        "mixed-curve-kinds",
        f"{name}: not read, since the curve is of {KIND_WORDS[kind]} and these are not: "
        f"{join_names(dict.fromkeys(beyond))}. The curve is flat beyond its own tenors.",
        [key, *beyond],
    )
    is_short_end = all(map(_is_short_end, (x for x in series if x.name in beyond)))
    return kind, chosen, [warning] if beyond and not is_short_end else []


def _overruled(
    stated: list[_Series], unstated: list[_Series], kind: CurveKind, key: str, name: str
) -> tuple[list[_Series], list[Remark]]:
    """Return the series to use, and warnings, where the config and the file disagree on a curve.

    They disagree on whether it holds par yields, zero rates, forward rates or discount factors. The
    config wins if the file is unsure, or if the choice is between par and zero. Otherwise this
    raises an error.
    """
    meaning = stated[0].meaning
    (file_kind,) = meaning.kinds
    conflict = (
        f"{key}.kind is {kind}, but {name} holds {KIND_WORDS[file_kind]}, going by "
        f"{meaning.kind_source!r:.120}. Leave the key out, or set it to {file_kind}."
    )
    if not meaning.is_certain:
        return (unstated, []) if len(unstated) >= len(stated) else (stated + unstated, [])
    if {kind, file_kind} != {"par", "zero"}:
        raise InputError(conflict)
    return stated + unstated, [Remark.warning("curve-kind-conflict", conflict, key)]


def _require_clear_kinds(series: list[_Series], key: str, name: str) -> None:
    if any(len(x.meaning.kinds) == 1 and not _is_vague_forward(x.meaning) for x in series):
        return
    for meaning in (x.meaning for x in series):
        if len(meaning.kinds) > 1:
            kinds = [x for x in KIND_WORDS if x in meaning.kinds]
            raise InputError(
                f"{key}: {name} speaks of {' and of '.join(KIND_WORDS[x] for x in kinds)}. Set "
                f"{key}.kind to {' or '.join(kinds)}."
            )
        if _is_vague_forward(meaning):
            raise InputError(
                f"{key}: {name} holds forward rates, going by {meaning.kind_source!r:.120}. If "
                f"they are instantaneous, set {key}.kind to forward. Forward rates over a period "
                "cannot be read, so for those give zero rates or par yields."
            )


def _is_vague_forward(meaning: Meaning) -> bool:
    return meaning.kinds == {"forward"} and not meaning.is_certain


def _is_short_end(series: _Series) -> bool:
    """Return whether a series is on the Bank of England's sheet of monthly tenors to five years."""
    return bool(re.search(r"short[ _-]end", series.caption.file, re.I))


def _without_overlaps(series: list[_Series], key: str, name: str) -> list[_Series]:
    counts = Counter((x.part, x.days) for x in series)
    if twice := [x.name for x in series if counts[x.part, x.days] > 1]:
        raise InputError(f"{key}: in {name}, {join_names(twice)} have one tenor. Keep one.")
    if all(map(_is_short_end, series)):
        return series
    return [x for x in series if not _is_short_end(x) or x.days < _HALF_YEAR_DAYS]
