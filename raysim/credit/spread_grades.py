"""The spreads that go with each rating, and the series of the data that stand for them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.credit.ratings import GRADES, grade_of

# The usual spreads of AAA to CCC. Those of bonds are near the medians of ICE BofA's US indices
# since 1997; AA, B and CCC are judged from their neighbours. Good credits' CDS trade well inside
# them.
BOND_SPREADS = 1e-4 * np.array([65, 80, 105, 165, 310, 480, 1050])
CDS_SPREADS = 1e-4 * np.array([20, 35, 55, 95, 230, 430, 1050])
SMALLEST_SPREAD = 0.002  # A tighter spread moves about as much as this one does.

_INVESTMENT_GRADE, _HIGH_YIELD = 2.45, 4.85  # the places of those indices among the grades
_CDS_INDEX = re.compile(r"\b(cdx|itraxx|itrx)", re.I)
_BROAD = (
    (re.compile(r"\b(hy|high yield|junk|xover|crossover|xo)\b|^(bamlh|cdx(na)?hy)"), _HIGH_YIELD),
    (
        re.compile(r"\b(ig|investment grade|high grade|main)\b|^(bamlc|cdx(na)?ig)"),
        _INVESTMENT_GRADE,
    ),
)
_OF_A_GRADE = re.compile(r"baml[ch]0a\d(?:c|hy)([abc]+)")  # FRED's names, such as BAMLC0A4CBBB
_OTHER_INDEX = re.compile(r"\b(em|emerging|index|corp\w*|credit|oas|spreads?|fin\w*)\b|^baml")


def place_of_series(name: str) -> float:
    """Return where an index of this name stands, from 0 for AAA to 6 for CCC, or NaN."""
    words = re.findall(r"[^\W_]+", name[:80].casefold())
    if coded := _OF_A_GRADE.fullmatch("".join(words)):
        words = [coded[1]]
    # C alone is a company's ticker.
    named = {grade_of(x) for x in words if x != "c" or coded} & set(GRADES)
    if len(named) == 1:
        return float(GRADES.index(str(named.pop())))
    return next((place for pattern, place in _BROAD if pattern.search(" ".join(words))), np.nan)


@lru_cache(maxsize=2**12)
def is_index(name: str) -> bool:
    """Return whether a series' name is that of an index, and not of one issuer."""
    words = " ".join(re.findall(r"[^\W_]+", name[:80].casefold()))
    is_other = _CDS_INDEX.search(words) or _OTHER_INDEX.match(words)
    return bool(is_other) or not np.isnan(place_of_series(name))


class _Index(NamedTuple):
    series: str
    level: float
    place: float  # NaN where its name does not tell it
    is_cds: bool


@dataclass(frozen=True, eq=False)
class SpreadGrades:
    """Today's spread of each grade: the usual one, scaled to the data's indices."""

    indices: tuple[_Index, ...]

    @classmethod
    def of(cls, series: Mapping[str, str], levels: Mapping[str, float]) -> "SpreadGrades":
        """Find the indices among the data's spreads. `series` maps their names to their factors."""
        return cls(
            tuple(
                _Index(x, levels[x], place_of_series(name), bool(_CDS_INDEX.search(name)))
                for name, x in series.items()
                if is_index(name) and levels[x] > 0
            )
        )

    def spreads(self, of_cds: bool = False) -> Floats:
        """Return the spread of each grade's bonds, or of its CDS."""
        known = sorted(
            (x.place, x.level / _usual(x.place, x.is_cds)) for x in self.indices if x.place >= 0
        )
        usual = CDS_SPREADS if of_cds else BOND_SPREADS
        if not known:
            return usual
        places, scales = np.array(known).T
        scaled = usual * np.exp(np.interp(np.arange(len(GRADES)), places, np.log(scales)))
        return np.maximum.accumulate(scaled)

    def places(self, spreads: Floats, of_cds: bool = False) -> Floats:
        """Return where these spreads stand among the grades, from 0 for AAA to 6 for CCC."""
        logs = np.log(np.maximum(spreads, 1e-6))
        return np.interp(logs, np.log(self.spreads(of_cds)), np.arange(len(GRADES)))

    def nearest_series(self, grades: Ints, of_cds: bool = False) -> np.ndarray:
        """Return the index that is nearest to each grade, or "" if the data have none.

        Bonds prefer an index of bonds, and CDS one of CDS.
        """
        if not self.indices:
            return np.full(len(grades), "", object)
        distances = [
            np.abs(grades - self._place(x)) + 1.5 * (x.is_cds != of_cds) + np.isnan(x.place)
            for x in self.indices
        ]
        return np.array([x.series for x in self.indices], object)[np.argmin(distances, axis=0)]

    def _place(self, index: _Index) -> float:
        by_level = self.places(np.array([index.level]), index.is_cds)[0]
        return float(by_level if np.isnan(index.place) else index.place)


def _usual(place: float, of_cds: bool) -> float:
    logs = np.log(CDS_SPREADS if of_cds else BOND_SPREADS)
    return float(np.exp(np.interp(place, np.arange(len(GRADES)), logs)))
