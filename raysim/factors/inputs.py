"""The specification of a factor model, and the data that it needs beside the returns."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.remarks import Remark

Weighting = Literal["cap", "sqrt_cap", "equal"]


@dataclass(frozen=True)
class FactorSpec:
    kind: str  # market, observed, statistical or fundamental
    count: int | None = None  # The number of principal components, or None to choose it.
    stepwise: bool = False
    weights: Weighting = "cap"
    standardise: bool = True  # Whether the user's exposures are standardised like the styles.

    def __str__(self) -> str:
        return self.kind


@dataclass(frozen=True, eq=False)
class Characteristics:
    """Each asset's styles, beta, market cap and industry, for a fundamental factor model.

    The numbers are given as known before each day and after the last.
    """

    names: tuple[str, ...]  # The styles come first, then the user's exposures.
    custom_count: int  # The number of characteristics that the user gave.
    values: np.ndarray  # (days + 1, assets, names), raw; NaN where unknown
    betas: Floats  # (days + 1, assets)
    caps: Floats  # (days + 1, assets); NaN if the asset is not a member on that day
    industries: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class FactorInputs:
    """A factor model's input series, by date. For a fundamental model, that is just the market."""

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
        """Return all the names and values as bytes, for a digest."""
        parts = [repr(self.names).encode(), self.series.tobytes(), self.compounding.tobytes()]
        if characteristics := self.characteristics:
            parts.append(repr((characteristics.names, characteristics.industries)).encode())
            parts += [
                x.tobytes()
                for x in (characteristics.values, characteristics.betas, characteristics.caps)
            ]
        return parts


class FactorSample(NamedTuple):
    """The returns, market and factor data to which a factor model is fitted or applied."""

    returns: Floats  # (days, assets); NaN unless it is the return of that day alone
    market: Floats
    inputs: FactorInputs | None


class FactorReturns(NamedTuple):
    """The factors' returns on some days, and the part of each asset's return that they explain."""

    factors: Floats  # (days, factors)
    explained: Floats  # (days, assets)
    # It returns the exposures (assets, terms) before a given day, or after the last.
    exposures: Callable[[int], Floats]


@dataclass(frozen=True, eq=False)
class FactorFitStatistics:
    """How well a factor model fits, and any warnings about it."""

    r_squared: dict[str, float]  # The cumulative R² as each block of factors is added.
    vifs: Floats  # (terms,)
    stderr: Floats | None = None  # (assets, terms)
    warnings: list[Remark] = field(default_factory=list)


def variance_inflation_factors(columns: Floats) -> Floats:
    """Return each column's VIF, 1 / (1 − R²) on the other columns. It is NaN for a constant."""
    varies = columns.std(axis=0) > 1e-12
    vifs = np.full(columns.shape[1], np.nan)
    if varies.any():
        correlation = np.atleast_2d(np.corrcoef(columns[:, varies].T))
        vifs[varies] = np.diag(np.linalg.inv(correlation + 1e-12 * np.eye(varies.sum())))
    return vifs


def orthogonalised(columns: Floats) -> tuple[Ints, Floats, Floats]:
    """Orthogonalise zero-mean columns in order, by Gram-Schmidt.

    Return the columns that add anything, the matrix that takes a row to their orthogonal parts,
    and the matrix that takes those back.
    """
    count, kept = columns.shape[1], []
    gram, unmixing = columns.T @ columns, np.zeros((0, count))
    for k in range(count):
        row = np.eye(count)[k]
        for _ in range(2):  # A second pass improves the accuracy.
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
