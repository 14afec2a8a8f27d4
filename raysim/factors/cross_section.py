"""Fundamental factors, from regressing each day's returns on prior exposures (Lu, 2013)."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.conventions import YEAR
from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
from raysim.factors.inputs import (
    Characteristics,
    FactorFitStatistics,
    FactorReturns,
    FactorSample,
    FactorSpec,
    variance_inflation_factors,
)
from raysim.factors.time_series import factor_means

_WINSOR_SDS = 3.0
_MIN_INDUSTRY_SIZE = 3  # A smaller industry's factor would be its members' specific risk.
_HIGH_VIF = 5
_OTHERS = "other industries"


@dataclass(frozen=True, eq=False)
class CrossSectionalModel:
    """A fundamental model on the market, the industries, the styles and the user's exposures.

    Each day's factor returns are f = (X′VX)⁻¹X′V(r − β·market), where X holds the industry and
    style exposures of the day before, and the diagonal V the assets' regression weights.
    """

    kind: str
    names: tuple[str, ...]
    compounding: Bools
    exposures: Floats  # The exposures after the last day.
    means: Floats
    product_pairs: Ints  # It is always empty.
    product_means: Floats
    industries: Ints  # Each asset's industry, or -1 for cash and the market, which are left out.
    is_market: Bools
    weights: str
    standardise: bool

    def factor_returns(self, days: FactorSample) -> FactorReturns:
        return self._regressed(days)[0]

    def _regressed(self, days: FactorSample, measured: int = 0) -> tuple[FactorReturns, Floats]:
        """Run the daily cross-sectional regressions, and return the factor returns.

        For the last `measured` days, also return R² as the market, industries and styles are added.
        """
        characteristics = days.inputs and days.inputs.characteristics
        count = self.industries.max() + 1
        if (
            not days.inputs
            or not characteristics
            or characteristics.names != self.names[1 + count :]
        ):
            raise InputError("Give model.factors with the tables that the model was fitted on.")
        market, total = days.inputs.series[:, 0], len(days.returns)
        factors = np.zeros((total, len(self.names)))
        explained = np.zeros_like(days.returns)
        fits = []
        for day, returns in enumerate(days.returns):
            exposures = self._exposures(characteristics, day)
            weights = self._weights(characteristics, day)
            rows = np.flatnonzero((weights > 0) & ~np.isnan(returns))
            x, root = exposures[rows, 1:], np.sqrt(weights[rows])
            y = (returns[rows] - exposures[rows, 0] * market[day]) * root
            x = x * root[:, None]
            factors[day] = [market[day], *_least_squares(x, y)]
            explained[day] = exposures @ factors[day]
            if day >= total - measured and (whole := ((returns[rows] * root) ** 2).sum()) > 0:
                left = [y - z @ _least_squares(z, y) for z in (x[:, :0], x[:, :count], x)]
                fits.append([1 - e @ e / whole for e in left])
        return FactorReturns(
            factors, explained, lambda day: self._exposures(characteristics, day)
        ), np.array(fits)

    def _weights(self, characteristics: Characteristics, day: int) -> Floats:
        caps = np.nan_to_num(characteristics.caps[day]) * (self.industries >= 0)
        weights = {"cap": caps, "sqrt_cap": np.sqrt(caps), "equal": 1.0 * (caps > 0)}[self.weights]
        return weights / max(weights.sum(), 1e-300)

    def _exposures(self, characteristics: Characteristics, day: int) -> Floats:
        dummies = self.industries[:, None] == np.arange(self.industries.max() + 1)
        raw = characteristics.values[day].astype(np.float64)
        inside = self.industries >= 0
        styles = standardised_styles(
            raw, np.nan_to_num(characteristics.caps[day]) * inside, dummies
        )
        if characteristics.custom_count and not self.standardise:
            styles[:, -characteristics.custom_count :] = np.nan_to_num(
                raw[:, -characteristics.custom_count :]
            )
        betas = np.where(inside, characteristics.betas[day], self.is_market)
        return np.column_stack([betas, dummies, styles * inside[:, None]])


def standardised_styles(raw: Floats, caps: Floats, dummies: Bools) -> Floats:
    """Winsorise one date's styles (assets, styles), fill their gaps by industry, and standardise.

    The result is (x − cap-weighted mean) / equal-weighted standard deviation. Only the members,
    whose caps are positive, shape the means and deviations.
    """
    members, known = (caps > 0)[:, None], np.isfinite(raw)
    values, valid = np.where(known, raw, 0), known & members

    def mean(x: Floats, weights: np.ndarray) -> Floats:
        return (weights * x).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)

    def deviation(x: Floats, among: Bools) -> Floats:
        return np.sqrt(mean((x - mean(x, among)) ** 2, among))

    centre, limit = mean(values, valid), _WINSOR_SDS * deviation(values, valid)
    values = np.clip(values, centre - limit, centre + limit)
    weights = valid * caps[:, None]
    totals = dummies.T @ weights
    by_industry = np.where(
        totals > 0,
        dummies.T @ (weights * values) / np.maximum(totals, 1e-300),
        mean(values, weights),
    )
    values = np.where(known, values, dummies @ by_industry)
    sd = deviation(values, members)
    centred = values - mean(values, caps[:, None])
    return np.divide(
        centred, sd, out=np.zeros_like(centred), where=sd > 1e-9 * np.abs(centre) + 1e-300
    )


def _least_squares(x: Floats, y: Floats) -> Floats:
    """Solve least squares at minimum norm, so an empty industry or collinear style stays tame."""
    return np.asarray(np.linalg.lstsq(x.T @ x, y @ x, rcond=1e-10)[0], dtype=np.float64)


def fit_cross_section(
    days: FactorSample,
    spec: FactorSpec,
    quadratic: bool,
    members: Bools,
    market: str,
    mean_share: float,
) -> tuple[CrossSectionalModel, FactorFitStatistics]:
    """Group the members into industries, and run the cross-sectional regression of every day."""
    if quadratic:
        raise InputError("model.map: quadratic needs market, observed or statistical factors.")
    assert days.inputs is not None and days.inputs.characteristics is not None
    characteristics = days.inputs.characteristics
    labels, warnings = _merge_small_industries(
        [x for x, member in zip(characteristics.industries, members, strict=True) if member]
    )
    groups = sorted(set(labels))
    names = (market, *groups, *characteristics.names)
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"Two factors are called {twice[0]!r}. Rename the industry or exposure.")
    if (count := int((members & (characteristics.caps[-1] > 0)).sum())) < 2 * (len(names) - 1):
        raise InputError(
            f"{len(names) - 1} industries and styles need at least {2 * len(names) - 2} assets "
            f"with a market cap, but there are {count}. Give more assets, broader industries or "
            "fewer styles."
        )
    industries = np.full(len(members), -1)
    industries[members] = [groups.index(label) for label in labels]
    is_market = ~members & np.isclose(days.returns, days.inputs.series, equal_nan=False).all(axis=0)
    nothing = np.zeros(0)
    model = CrossSectionalModel(
        spec.kind,
        names,
        np.ones(len(names), dtype=bool),
        nothing,
        nothing,
        np.zeros((0, 2), dtype=np.int64),
        nothing,
        industries,
        is_market,
        spec.weights,
        spec.standardise,
    )
    factor_returns, fits = model._regressed(days, YEAR)
    exposures = factor_returns.exposures(len(days.returns))
    # One industry is left out, since the regression behind a VIF has a constant.
    vifs = variance_inflation_factors(exposures[members, 2:])[len(groups) - 1 :]
    style_vifs = dict(zip(characteristics.names, vifs, strict=True))
    if high := {x: f"{x} ({vif:,.0f})" for x, vif in style_vifs.items() if vif > _HIGH_VIF}:
        warnings.append(
            Remark.warning(
                "collinear-styles",
                f"Styles are nearly collinear, with these VIFs: {join_names(high.values())}. "
                "The risk is sound, but its split among them is not.",
                high,
            )
        )
    if constant := [x for x, vif in style_vifs.items() if np.isnan(vif)]:
        warnings.append(
            Remark.warning(
                "constant-style",
                f"No asset differs from the others in {join_names(constant)} on the last day. "
                "Check the tables.",
                constant,
            )
        )
    r_squared = dict(
        zip(("market", "industries", "styles"), fits.mean(axis=0).tolist(), strict=True)
    )
    statistics = FactorFitStatistics(
        r_squared, np.append(np.full(1 + len(groups), np.nan), vifs), None, warnings
    )
    return replace(
        model, exposures=exposures, means=factor_means(factor_returns.factors, mean_share)
    ), statistics


def _merge_small_industries(labels: list[str]) -> tuple[list[str], list[Remark]]:
    counts = Counter(labels)
    small = [name for name, count in counts.items() if count < _MIN_INDUSTRY_SIZE]
    if not small:
        return labels, []
    enough = sum(counts[name] for name in small) >= _MIN_INDUSTRY_SIZE
    home = _OTHERS if enough else counts.most_common(1)[0][0]
    warning = Remark.warning(
        "small-industries",
        f"Industries with fewer than {_MIN_INDUSTRY_SIZE} assets are counted under {home}: "
        f"{join_names(small)}.",
        small,
    )
    return [home if name in small else name for name in labels], [warning]
