"""The constraints on a portfolio's weights, each under the name of its config key."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.optimization.conic import ConicProgram, Term


@dataclass(frozen=True, eq=False)
class LinearConstraint:
    """The constraint low ≤ coefficients·w ≤ high on the weights w."""

    coefficients: Floats
    low: float = -np.inf
    high: float = np.inf


@dataclass(frozen=True, eq=False)
class PortfolioProblem:
    means: Floats
    low: Floats
    high: Floats
    present: Floats
    net: tuple[float, float] = (1.0, 1.0)  # The minimum and maximum sum of the weights.
    net_key: str = "cash"  # The config key that set `net`.
    bounds: dict[str, LinearConstraint] = field(default_factory=dict)
    max_gross: float | None = None
    max_turnover: float | None = None
    cost: float = 0.0  # The cost per unit traded.
    forced_sales: float = 0.0  # The sales of present holdings that may not be kept.
    min_return: float | None = None
    max_risk: float | None = None

    @property
    def keys(self) -> list[str]:
        """The config keys of the linear constraints that are in force."""
        optional = [
            x for x in ("max_gross", "max_turnover", "min_return") if getattr(self, x) is not None
        ]
        return [*self.bounds, *optional, "max_weight", "min_weight", self.net_key]

    def turnover(self, weights: Floats) -> float:
        return float(np.abs(weights - self.present).sum() + self.forced_sales)

    def net_mean(self, weights: Floats) -> float:
        return float(self.means @ weights - self.cost * self.turnover(weights))

    def breaches(self, weights: Floats) -> dict[str, float]:
        """Return by how much each constraint is violated, which is negative where it has slack."""
        total = weights.sum()
        excess = {
            "min_weight": (self.low - weights).max(),
            "max_weight": (weights - self.high).max(),
            self.net_key: max(self.net[0] - total, total - self.net[1]),
            "max_gross": np.abs(weights).sum() - (self.max_gross or 0),
            "max_turnover": self.turnover(weights) - (self.max_turnover or 0),
            "min_return": (self.min_return or 0) - self.net_mean(weights),
        }
        for key, bound in self.bounds.items():
            excess[key] = max(
                bound.low - (value := bound.coefficients @ weights), value - bound.high
            )
        return {key: float(excess[key]) for key in self.keys}

    def add_to_program(
        self, program: ConicProgram, unit: float, keys: Collection[str]
    ) -> tuple[Ints, list[Term]]:
        """Add the weights as variables of a conic program, with the constraints that keys names.

        Return the variables, and the expected return net of trading costs, divided by unit. That
        return leaves out the cost of the forced sales, which no choice changes.
        """
        count = len(self.means)
        weights, ones = program.variables(count), np.ones((1, count))
        mean: list[Term] = [(weights, self.means / unit)]

        def distances(origin: Floats) -> Ints:
            sizes = program.variables(count)
            for sign in (1.0, -1.0):
                program.at_most(sign * origin, (weights, sign), (sizes, -1.0))
            return sizes

        if "min_weight" in keys:
            program.at_most(-self.low, (weights, -1.0))
        if "max_weight" in keys:
            program.at_most(self.high, (weights, 1.0))
        bounds = [x for key, x in self.bounds.items() if key in keys]
        if self.net_key in keys and self.net[0] == self.net[1]:
            program.equal(self.net[0], (weights, ones))
        elif self.net_key in keys:
            bounds.insert(0, LinearConstraint(ones[0], *self.net))
        for bound in bounds:
            for sign, side in ((1, bound.high), (-1, -bound.low)):
                if np.isfinite(side):
                    program.at_most(side, (weights, sign * bound.coefficients[None]))
        if "max_gross" in keys:
            program.at_most(self.max_gross, (distances(np.zeros(count)), ones))
        if self.cost or "max_turnover" in keys:
            traded = distances(self.present)
            mean.append((traded, np.full(count, -self.cost / unit)))
            most = (self.max_turnover or 0) - self.forced_sales if "max_turnover" in keys else 1e3
            program.at_most(most, (traded, ones))
        if "min_return" in keys:
            floor = ((self.min_return or 0) + self.cost * self.forced_sales) / unit
            program.at_most(-floor, *((columns, -x[None]) for columns, x in mean))
        return weights, mean

    def snapped_to_bounds(self, weights: Floats) -> Floats:
        """Snap each weight to a bound, to zero or to the weight now held, if it is very near one.

        The solver only comes close to them.
        """
        tidy = weights.clip(self.low, self.high)
        loose = np.ones(len(weights), dtype=bool)
        for level in (
            self.present.clip(self.low, self.high),
            np.clip(0, self.low, self.high),
            self.low,
            self.high,
        ):
            near = np.abs(tidy - level) < 1e-8
            tidy, loose = np.where(near, level, tidy), loose & ~near
        excess = min((tidy.sum() - side for side in self.net), key=abs)
        if loose.any() and abs(excess) < 1e-5:
            tidy[np.argmax(np.minimum(tidy - self.low, self.high - tidy) * loose)] -= excess
        return tidy + 0.0
