"""The classical models. Each sees only the return history of one book."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from raysim.core.arrays import Floats, Ints
from raysim.distributions.registry import DISTRIBUTIONS
from raysim.factors.factor_map import NEGLIGIBLE
from raysim.models.classical.loss_distributions import (
    BootstrappedLoss,
    CornishFisherLosses,
    EmpiricalLosses,
    LocationScaleLosses,
    NegatedReturn,
    StandardizedLoss,
    StudentTLoss,
)
from raysim.models.classical.normal_mixture import NORMAL, NormalMixture
from raysim.models.rolling import LossDistribution
from raysim.models.settings import CLASSICAL_PRESETS, ClassicalSettings
from raysim.volatility.arma import fit_arma_garch
from raysim.volatility.estimation import estimate
from raysim.volatility.ewma import best_decay, ewma_variances
from raysim.volatility.filtering import run_filter
from raysim.volatility.params import GarchSpec

_WARM_UP = 30
_CEILING = 16.0


class BookReturns(NamedTuple):
    returns: Floats
    fitted: int  # how many of them a fit may see


class SimulationSize(NamedTuple):
    days: int
    paths: int
    seed: int


class UnivariateForecast(Protocol):
    """A fitted model of one book. `seen` says how many returns each forecast may see."""

    def losses(self, seen: Ints, horizon: int) -> LossDistribution: ...

    def paths(self, seen: int, days: int) -> Floats | None:
        """Daily returns (paths, days), or None if the model has no paths."""

    def is_simulated(self, horizon: int) -> bool:
        """Whether losses at this horizon come from random paths."""


@dataclass(frozen=True, eq=False)
class LookbackModel:
    """Models of the last `lookback` returns alone."""

    book: BookReturns
    settings: ClassicalSettings

    def _recent(self, seen: Ints) -> Floats:
        lookback = self.settings.lookback or _WARM_UP
        return sliding_window_view(self.book.returns, lookback)[seen - lookback]

    def _mean(self, recent: Floats) -> Floats:
        return recent.mean(axis=1) * (self.settings.mean != "zero")

    def paths(self, seen: int, days: int) -> Floats | None:
        return None

    def is_simulated(self, horizon: int) -> bool:
        return False


class HistoricalSimulation(LookbackModel):
    def losses(self, seen: Ints, horizon: int) -> LossDistribution:
        stretches = sliding_window_view(1 + self._recent(seen), horizon, axis=1)
        return EmpiricalLosses(1 - stretches.prod(axis=-1))

    def paths(self, seen: int, days: int) -> Floats:
        return sliding_window_view(self._recent(np.array([seen]))[0], days)


class NormalModel(LookbackModel):
    def losses(self, seen: Ints, horizon: int) -> LossDistribution:
        recent = self._recent(seen)
        return LocationScaleLosses(
            NORMAL, -horizon * self._mean(recent), horizon**0.5 * recent.std(axis=1, ddof=1)
        )


class CornishFisherModel(LookbackModel):
    def losses(self, seen: Ints, horizon: int) -> LossDistribution:
        recent = self._recent(seen)
        sd = recent.std(axis=1, ddof=1)
        z = (recent.mean(axis=1, keepdims=True) - recent) / recent.std(axis=1, keepdims=True).clip(
            1e-150
        )
        skewness, excess = (z**3).mean(axis=1), (z**4).mean(axis=1) - 3
        root = horizon**0.5  # cumulants of independent days add up
        return CornishFisherLosses(
            -horizon * self._mean(recent), root * sd, skewness / root, excess / horizon
        )


@dataclass(frozen=True, eq=False)
class ConditionalVolatilityModel:
    """A variance that follows the returns, and a law for the standardised losses."""

    variances: Floats  # for each day, and the day after the last
    law: StandardizedLoss
    draws: SimulationSize
    mean: float = 0.0
    # ω, a, g and b; None: several days follow from one by the square root of time.
    recursion: tuple[float, float, float, float] | None = None
    arma: tuple[float, float, Floats] | None = None  # a, b, and each day's mean beyond `mean`

    def is_simulated(self, horizon: int) -> bool:
        return self.recursion is not None and horizon > 1

    def losses(self, seen: Ints, horizon: int) -> LossDistribution:
        if self.is_simulated(horizon):
            return EmpiricalLosses(
                np.array([1 - (1 + self._days(x, horizon)).prod(axis=0) for x in seen])
            )
        location = -horizon * self.mean - (self.arma[2][seen] if self.arma else np.zeros(len(seen)))
        return LocationScaleLosses(self.law, location, np.sqrt(horizon * self.variances[seen]))

    def paths(self, seen: int, days: int) -> Floats | None:
        return None if self.recursion is None else self._days(seen, days).T.astype(np.float64)

    @cached_property
    def _noise(self) -> np.ndarray:
        rng = np.random.default_rng(self.draws.seed)
        return -self.law.draw(rng, (self.draws.days, self.draws.paths)).astype(np.float32)

    @cached_property
    def _growth(self) -> np.ndarray:
        """By what each draw multiplies the variance."""
        _, a, g, b = self.recursion or (0, 0, 0, 1)
        return (b + (a + g * (self._noise < 0)) * self._noise**2).astype(np.float32)

    def _days(self, seen: int, days: int) -> np.ndarray:
        variances = np.empty((days, self.draws.paths), dtype=np.float32)
        variances[0], omega = self.variances[seen], self.recursion[0] if self.recursion else 0.0
        for day in range(1, days):
            variances[day] = omega + self._growth[day - 1] * variances[day - 1]
            if self.arma:  # as in the joint model, lest heavy tails feed on themselves
                np.minimum(
                    variances[day], _CEILING * self.variances[: seen + 1].max(), out=variances[day]
                )
        moves = np.sqrt(variances) * self._noise[:days]
        if self.arma:
            a, b, mean = *self.arma[:2], self.arma[2][seen]
            for day in range(days):
                moves[day], mean = moves[day] + mean, a * mean + (a + b) * moves[day]
        return np.maximum(self.mean + moves, -1)


def _standardised_losses(book: BookReturns, mean: float, variances: Floats, first: int) -> Floats:
    days = slice(first, book.fitted)
    floor = 1e-2 * book.returns[days].var()  # a flat stretch takes an EWMA to zero
    return np.sort((mean - book.returns[days]) / np.sqrt(np.maximum(variances[days], floor)))


def _ewma(
    book: BookReturns, settings: ClassicalSettings, draws: SimulationSize
) -> UnivariateForecast:
    decay = settings.decay or 0.94
    if isinstance(decay, str):
        decay = best_decay(book.returns[: book.fitted], decay)
    variances = ewma_variances(book.returns, decay)
    if settings.preset == "ewma":
        return ConditionalVolatilityModel(variances, NORMAL, draws)
    law = NormalMixture.fit(_standardised_losses(book, 0.0, variances, _WARM_UP))
    return ConditionalVolatilityModel(variances, law, draws, recursion=(0.0, 1 - decay, 0.0, decay))


def _garch(
    book: BookReturns, settings: ClassicalSettings, draws: SimulationSize
) -> UnivariateForecast:
    spec = GarchSpec(
        regimes=1,
        leverage=bool(settings.leverage),
        law="normal" if settings.preset == "garch-normal" else "t",
        mean="zero" if settings.mean == "zero" else "constant",
    )
    fit = estimate(book.returns[: book.fitted], spec)
    p, path = fit.params, run_filter(fit.params, book.returns, fit.start)
    variances = np.append(path.variances, path.state.variances)
    law: StandardizedLoss = NORMAL if spec.law == "normal" else StudentTLoss(float(p.nu[0]))
    if settings.preset == "fhs":
        law = BootstrappedLoss(_standardised_losses(book, p.mean, variances, 1))
    omega, a, g, b = (float(x[0]) for x in (p.omega, p.a, p.g, p.b))
    return ConditionalVolatilityModel(variances, law, draws, p.mean, (omega, a, g, b))


def _arma_garch(
    book: BookReturns, settings: ClassicalSettings, draws: SimulationSize
) -> UnivariateForecast:
    """Any law but the normal and the t is fitted to the residuals of the t's fit."""
    fit = fit_arma_garch(book.returns[: book.fitted], normal=settings.law == "normal")
    means, variances = fit.filtered(book.returns)
    law: StandardizedLoss = NORMAL if settings.law == "normal" else StudentTLoss(fit.nu)
    if settings.law not in ("normal", "t"):
        residuals = (book.returns - means[:-1]) / np.sqrt(variances[:-1])
        law = NegatedReturn(DISTRIBUTIONS[str(settings.law)].fit(residuals[: book.fitted]))
    recursion = (fit.omega, fit.response, 0.0, fit.memory)
    return ConditionalVolatilityModel(
        variances, law, draws, fit.mean, recursion, (fit.a, fit.b, means - fit.mean)
    )


BOOK_MODELS: dict[
    str, Callable[[BookReturns, ClassicalSettings, SimulationSize], UnivariateForecast]
] = {
    "historical": lambda book, settings, _: HistoricalSimulation(book, settings),
    "normal": lambda book, settings, _: NormalModel(book, settings),
    "cornish-fisher": lambda book, settings, _: CornishFisherModel(book, settings),
    "ewma": _ewma,
    "ewma-mixture": _ewma,
    "garch-normal": _garch,
    "garch-t": _garch,
    "fhs": _garch,
    **{name: _arma_garch for name, x in CLASSICAL_PRESETS.items() if x.law},
}


def fit_univariate(
    book: BookReturns, settings: ClassicalSettings, draws: SimulationSize
) -> UnivariateForecast:
    if settings.lookback is None and book.returns[: book.fitted].std() < NEGLIGIBLE:
        return ConditionalVolatilityModel(
            0 * np.append(book.returns, 0), NORMAL, draws, float(book.returns[0]), (0, 0, 0, 0)
        )
    return BOOK_MODELS[settings.preset](book, settings, draws)
