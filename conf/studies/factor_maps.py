"""The eight VaR figures of Zheng (2006): `python conf/studies/factor_maps.py`. It needs no data.

Three share prices are mapped on three factors, linearly or quadratically. VaR is in dollars per
share of their average, over a week, from the simulated mean. See docs/studies.md.
"""

from collections.abc import Iterator

import numpy as np

import raysim

PATHS, NU, SHAPE = 10**6, 5.0, 2.0
DISPERSION = np.array(
    [[0.3226, -14.4215, 10.117], [-14.4215, 1193.473, 3039.45], [10.117, 3039.45, 27267.48]]
)
# IBM, MSFT and TXN on x₁, x₂, x₃; then on x₁², x₂², x₃², x₁x₃ and x₂x₃ too.
LINEAR = [[9.386, 0.130, -0.0016], [2.632, 0.0508, -0.00223], [4.722, 0.1055, -0.00913]]
QUADRATIC = [
    [10.86804, 0.1288, 0, 0, 6.074e-5, 0, -0.00268, 0],
    [4.99701, 0.06698, -0.00531, -1.15058, -2.01e-5, 0, -0.00173, 0],
    [0, 0.03249, 0.00397, 0, 2.0977e-4, 3.78e-6, 0, -4.664e-5],
]


def factors(nu: float, shape: float) -> np.ndarray:
    """Draw Azzalini's skew-t, √T·(δ·|U| + √(1 − δ²)·Z), with one T and one U for all factors."""
    rng, delta = np.random.default_rng(0), shape / np.hypot(1, shape)
    mixing = 1.0 if nu == np.inf else nu / rng.chisquare(nu, (PATHS, 1))
    skew = np.abs(rng.standard_normal((PATHS, 1))) * np.sqrt(np.diag(DISPERSION))
    normal = rng.standard_normal((PATHS, 3)) @ np.linalg.cholesky(DISPERSION).T
    return np.sqrt(mixing) * (delta * skew + np.sqrt(1 - delta**2) * normal)


def figures() -> Iterator[tuple[str, list[float]]]:
    distributions = {
        "normal": (np.inf, 0),
        "t": (NU, 0),
        "skew-normal": (np.inf, SHAPE),
        "skew-t": (NU, SHAPE),
    }
    for distribution, (nu, shape) in distributions.items():
        x = factors(nu, shape)
        terms = np.hstack([x, x * x, x[:, :2] * x[:, 2:]])
        for name, slopes in (
            ("linear", np.mean(LINEAR, axis=0)),
            ("quadratic", np.mean(QUADRATIC, axis=0)),
        ):
            value = terms[:, : len(slopes)] @ slopes
            yield (
                f"{distribution}, {name}",
                [float(raysim.value_at_risk(value.mean() - value, c)) for c in (0.95, 0.99)],
            )


if __name__ == "__main__":
    print(f"{'Factors, map':24}VaR 95%  VaR 99%")
    for label, (low, high) in figures():
        print(f"{label:24}{low:7.3f}{high:9.3f}")
