"""What a factor model is asked to be, and the data that it gets beside the returns."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints

Weighting = Literal["cap", "sqrt_cap", "equal"]


@dataclass(frozen=True)
class FactorSpec:
    kind: str  # market, observed, statistical or fundamental
    count: int | None = None  # of components; None: chosen
    stepwise: bool = False
    weights: Weighting = "cap"
    standardise: bool = True  # the user's own exposures, as the styles are

    def __str__(self) -> str:
        return self.kind


@dataclass(frozen=True, eq=False)
class Characteristics:
    """What was known of each asset on the eve of each day, and after the last."""

    names: tuple[str, ...]  # of the styles, then of the user's own exposures
    custom_count: int  # how many are the user's
    values: np.ndarray  # (days + 1, assets, names), raw; NaN where unknown
    betas: Floats  # (days + 1, assets)
    caps: Floats  # (days + 1, assets); NaN: no member on that day
    industries: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class FactorInputs:
    """Series over the rows of a panel. For a fundamental model, the one series is the market."""

    names: tuple[str, ...]
    series: Floats  # (days, names)
    compounding: Bools  # true for a return, false for a change in a level
    characteristics: Characteristics | None = None

    def part(self, rows: slice, columns: Ints) -> "FactorInputs":
        part, characteristics = replace(self, series=self.series[rows]), self.characteristics
        if characteristics is None:
            return part
        first, stop, _ = rows.indices(len(self.series))
        eves = slice(first, max(first, stop) + 1)
        values, betas, caps = (
            x[eves][:, columns]
            for x in (characteristics.values, characteristics.betas, characteristics.caps)
        )
        industries = tuple(characteristics.industries[i] for i in columns)
        return replace(
            part,
            characteristics=Characteristics(
                characteristics.names, characteristics.custom_count, values, betas, caps, industries
            ),
        )

    def content(self) -> list[bytes]:
        """Everything in it, for a hash."""
        parts = [repr(self.names).encode(), self.series.tobytes(), self.compounding.tobytes()]
        if characteristics := self.characteristics:
            parts.append(repr((characteristics.names, characteristics.industries)).encode())
            parts += [
                x.tobytes()
                for x in (characteristics.values, characteristics.betas, characteristics.caps)
            ]
        return parts


class FactorSample(NamedTuple):
    """What a factor model sees of a panel."""

    returns: Floats  # (days, assets); NaN unless it is the return of that day alone
    market: Floats
    inputs: FactorInputs | None


class FactorReturns(NamedTuple):
    """The factors' returns on some days, and the part of each asset's return that they explain."""

    factors: Floats  # (days, factors)
    explained: Floats  # (days, assets)
    exposures: Callable[[int], Floats]  # (assets, terms) on the eve of a day, or after the last


@dataclass(frozen=True, eq=False)
class FactorFitStatistics:
    """How well a factor model fits, and any warnings about it."""

    r_squared: dict[str, float]  # as each block of factors is added
    vifs: Floats  # (terms,)
    stderr: Floats | None = None  # (assets, terms)
    warnings: list[str] = field(default_factory=list)


def variance_inflation_factors(columns: Floats) -> Floats:
    """1 / (1 − R²) of each column on the others and a constant; NaN for a constant one."""
    varies = columns.std(axis=0) > 1e-12
    found = np.full(columns.shape[1], np.nan)
    if varies.any():
        correlation = np.atleast_2d(np.corrcoef(columns[:, varies].T))
        found[varies] = np.diag(np.linalg.inv(correlation + 1e-12 * np.eye(varies.sum())))
    return found


def orthogonalised(columns: Floats) -> tuple[Ints, Floats, Floats]:
    """Gram-Schmidt on columns with mean zero, in their order.

    Return the columns that add anything, the matrix that takes a row to their orthogonal parts,
    and the matrix that takes those back.
    """
    count, kept = columns.shape[1], []
    gram, unmixing = columns.T @ columns, np.zeros((0, count))
    for k in range(count):
        row = np.eye(count)[k]
        for _ in range(2):  # once more, for accuracy
            row -= (
                (unmixing @ gram @ row)
                / np.einsum("jk,kl,jl->j", unmixing, gram, unmixing)
                @ unmixing
            )
        if row @ gram @ row > 1e-8 * gram[k, k] + 1e-14 * len(columns):
            kept.append(k)
            unmixing = np.vstack([unmixing, row])
    mixing = gram @ unmixing.T / np.einsum("jk,kl,jl->j", unmixing, gram, unmixing)
    return np.array(kept, dtype=np.int64), unmixing, mixing
