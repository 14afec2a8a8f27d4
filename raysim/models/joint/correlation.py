"""The correlation Σ of the normal part of the innovations, as loadings and a specific part.

The innovations have covariance diag(γ)·Σ·diag(γ) + v·ββ′. Both functions solve that for Σ, given
`sample` (days, drivers), scaled so that sample′·sample is the correlation to match, and
`skew` = √v·β, so that γ = √(1 − skew²).
"""

import numpy as np

from raysim.core.arrays import Floats

_PROJECTIONS = 100


def full_rank_loadings(
    sample: Floats, skew: Floats, noise_edge: float | None
) -> tuple[Floats, Floats]:
    """Return a lower-triangular root of Σ, which may be singular, and a specific part of zero.

    Eigenvalues below noise_edge, if it is given, are replaced by their mean.
    """
    gamma = np.sqrt(1 - skew**2)
    sigma = (sample.T @ sample - np.outer(skew, skew)) / np.outer(gamma, gamma)
    np.fill_diagonal(sigma, 1.0)
    values, vectors = np.linalg.eigh(nearest_correlation(sigma))
    values = np.maximum(values, 0)
    if noise_edge is not None and (noise := values < noise_edge).any():
        values[noise] = values[noise].mean()  # Laloux et al. (1999)
    root = vectors * np.sqrt(values)
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return np.linalg.qr(root.T).R.T, np.zeros(len(skew))


def low_rank_loadings(sample: Floats, skew: Floats, count: int) -> tuple[Floats, Floats]:
    """Approximate the innovations' correlations by principal components and a specific part.

    Return at most count + 1 columns of loadings, and each series' specific standard deviation. The
    first series, the market, is a component by itself, so every correlation with it is exact. The
    full correlation matrix is not formed when series outnumber days.
    """
    with_market = sample[:, 0] @ sample
    rest = sample - np.outer(sample[:, 0], with_market)
    common = np.column_stack([with_market, _principal_loadings(rest, count)])

    # Take skew·skew′ away within the small space that these columns span.
    basis, small = np.linalg.qr(np.column_stack([common, skew]) / np.sqrt(1 - skew**2)[:, None])
    values, vectors = np.linalg.eigh(
        small[:, :-1] @ small[:, :-1].T - np.outer(small[:, -1], small[:, -1])
    )
    kept = values > 1e-12
    loadings = basis @ (vectors[:, kept] * np.sqrt(values[kept]))
    loadings /= np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), 1)
    return loadings, np.sqrt(np.maximum(1 - (loadings**2).sum(axis=1), 0))


def _principal_loadings(sample: Floats, count: int) -> Floats:
    """Return the leading principal components' loadings, net of the idiosyncratic noise."""
    days, drivers = sample.shape
    values, vectors = np.linalg.eigh(sample.T @ sample if drivers <= days else sample @ sample.T)
    count = min(count, int((values > 1e-10).sum()))
    values, vectors = values[::-1], vectors[:, ::-1][:, :count]
    if drivers > days:
        vectors = sample.T @ vectors / np.sqrt(values[:count])
    noise = values[count:].sum() / max(drivers - 1 - count, 1)  # Tipping and Bishop (1999)
    return vectors * np.sqrt(np.maximum(values[:count] - noise, 0))


def nearest_correlation(matrix: Floats) -> Floats:
    """Return the nearest correlation matrix, by the alternating projections of Higham (2002)."""
    correction = np.zeros_like(matrix)
    for _ in range(_PROJECTIONS):
        shifted = matrix - correction
        values, vectors = np.linalg.eigh(shifted)
        definite = (vectors * np.maximum(values, 0)) @ vectors.T
        correction = definite - shifted
        matrix = definite.copy()
        np.fill_diagonal(matrix, 1.0)
        if np.abs(matrix - definite).max() < 1e-7:
            break
    return matrix
