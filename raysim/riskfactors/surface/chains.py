"""What the option chains of one underlying say, on one date and over their whole history."""

import zlib
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.riskfactors.surface import defaults, shape
from raysim.riskfactors.surface.fitting import SurfaceFits, fit_surfaces
from raysim.riskfactors.surface.quotes import smile_points, with_forwards
from raysim.riskfactors.surface.residuals import ResidualRisk, residual_risks

TYPICAL_DAYS = 250  # The factors' history begins with so many days of typical moves.
FARTHEST_FORWARD = 0.15  # If the nearest forward is farther from the spot, it is of another asset.
_PARITY_EXPIRIES = 3
_PARITY_MEMORY = 0.9  # The rest of the gap between the spot and the forward counts as dividends.
_TYPICAL_PARITY = 0.06  # of a day's volatility
_SHOWN_EXPIRIES, _SHOWN_STRIKES = 6, 40
_INDEX_RESPONSE = (-0.054, 0.041)  # of ln VIX to a standardised return, and its own noise


@dataclass(frozen=True, eq=False)
class ChainQuote:
    """What a pricer and a report need of one day's chain."""

    day: date
    fit: Floats  # the eight factors of the day's own fit
    lives: Floats  # of the expiries that have a forward by parity, in days
    log_forwards: (
        Floats  # of each one's forward over the spot; empty if the spot is another asset's
    )
    residuals: ResidualRisk
    error: float  # the median absolute error of the fit, in ln σ
    sample: Floats  # (points, 4): the life, strike, forward and volatility of some quotes


class DayQuotes(NamedTuple):
    """All the quotes of one date, in the order of their expiries and strikes."""

    day: int  # the date's ordinal
    days: Floats  # to expiry
    strikes: Floats
    signs: Floats
    prices: Floats
    forwards: Floats
    rates: Floats

    def prices_of(self, days: Floats, strikes: Floats, signs: Floats | int) -> Floats:
        """Return the price of each contract, or NaN. Parity gives it if the other right has one."""
        if not len(self.days):
            return np.full(len(days), np.nan)
        # Complex numbers are sorted by their real part, and then by their imaginary part.
        listed, wanted = self.days + 1j * self.strikes, days + 1j * strikes
        first, end = (listed.searchsorted(wanted, side) for side in ("left", "right"))
        rows = np.where(signs > 0, end - 1, first).clip(0, len(listed) - 1)
        discounts = np.exp(-self.rates[rows] * days / 365)
        parity = (signs - self.signs[rows]) / 2 * discounts * (self.forwards[rows] - strikes)
        return np.where(end > first, self.prices[rows] + parity, np.nan)


@dataclass(frozen=True, eq=False)
class ChainHistory:
    """The quotes of one underlying's options on all dates, with the surfaces fitted to them."""

    quotes: pd.DataFrame  # as `with_forwards` returns them
    spots: pd.Series  # in the currency of the quotes, on all dates of the prices
    surfaces: SurfaceFits
    residual_risks: Floats

    @classmethod
    def of(cls, quotes: pd.DataFrame, spots: pd.Series) -> Self:
        """Fit quotes with the columns date, expiry, days, strike, sign and price, in that order."""
        quotes = with_forwards(quotes, spots)
        surfaces = fit_surfaces(smile_points(quotes))
        return cls(quotes, spots, surfaces, residual_risks(surfaces.points, len(surfaces.dates)))

    @cached_property
    def _columns(self) -> tuple[np.ndarray, Floats]:
        names = ["days", "strike", "sign", "price", "forward", "rate", "by_parity"]
        return self.quotes["date"].to_numpy(), self.quotes[names].to_numpy(float).T

    def _rows_on(self, day: pd.Timestamp) -> Floats:
        dates, columns = self._columns
        start = day.to_datetime64().astype(dates.dtype)
        return columns[:, dates.searchsorted(start) : dates.searchsorted(start, "right")]

    def day_quotes(self, day: pd.Timestamp, offset: int = 0) -> DayQuotes:
        """Return the quotes of a date, or with an offset of −1 those of the fitted one before."""
        dates = self.surfaces.dates
        day = dates[max(dates.searchsorted(day) + offset, 0)] if offset else day
        return DayQuotes(day.toordinal(), *self._rows_on(day)[:-1])

    def quote_on(self, day: pd.Timestamp) -> ChainQuote | None:
        """Return the last fitted chain up to a date, or None if there is none."""
        surfaces = self.surfaces
        if (index := int(surfaces.dates.searchsorted(day, "right")) - 1) < 0:
            return None
        day, days = surfaces.dates[index], surfaces.points["day"]
        points = surfaces.points.iloc[days.searchsorted(index) : days.searchsorted(index + 1)]
        lives, *_, forwards, _, by_parity = self._rows_on(day)
        is_first = (np.diff(lives, prepend=0) > 0) & (by_parity > 0)
        log_forwards = np.log(forwards[is_first] / self.spots[day])
        count = len(log_forwards) * bool((np.abs(log_forwards[:1]) < FARTHEST_FORWARD).all())
        return ChainQuote(
            day.date(),
            surfaces.fits[index],
            lives[is_first][:count],
            log_forwards[:count],
            self.residuals_on(index),
            float(points["error"].abs().median()),
            _sample(points),
        )

    def residuals_on(self, index: int) -> ResidualRisk:
        return ResidualRisk(
            self.residual_risks[index, :-2], *self.residual_risks[index, -2:].tolist()
        )

    def factor_history(self, name: str) -> pd.DataFrame:
        """Return the eight factors by date, and last the spot's premium over what parity implies.

        Typical moves stand in for the year before the first chain, so that a short history, or a
        single day's chain, can be fitted like a long one.
        """
        dates = self.surfaces.dates
        real = np.column_stack([self.surfaces.history, self._parity_gaps()])
        spots = self.spots.loc[: dates[0]].dropna().iloc[-TYPICAL_DAYS - 1 :]
        typical = real[0] + _typical_history(name, spots, real[0])
        earlier = pd.DataFrame(typical, spots.index)[spots.index < dates[0]]
        return pd.concat([earlier, pd.DataFrame(real, dates)])

    def _parity_gaps(self) -> Floats:
        """Return how far the spot is above what the forwards imply, as on a day of a late move.

        Options may close later than their underlying, and a hedge then bears the difference.
        """
        from scipy.signal import lfilter

        dates = self.surfaces.dates
        expiries = self.quotes[self.quotes["by_parity"] & (self.quotes["days"] > 0)]
        expiries = expiries.drop_duplicates(["date", "days"])
        expiries = expiries.assign(day=dates.get_indexer(expiries["date"])).query("day >= 0")
        spots = self.spots.reindex(expiries["date"]).to_numpy()
        expiries = expiries.assign(gap=np.log(spots / expiries["forward"]))
        pairs = expiries.merge(
            expiries.assign(day=expiries["day"] + 1), on=["day", "expiry"], suffixes=("", "_before")
        )
        pairs = pairs.groupby("day").head(_PARITY_EXPIRIES)
        moves = (pairs["gap"] - pairs["gap_before"]).groupby(pairs["day"]).median()
        moves = (
            moves.reindex(range(len(dates))).fillna(0.0).clip(-FARTHEST_FORWARD, FARTHEST_FORWARD)
        )
        return np.asarray(lfilter([1.0], [1, -_PARITY_MEMORY], moves.to_numpy()))


def _typical_history(name: str, spots: pd.Series, first: Floats) -> Floats:
    """Return the factors on the days of these prices, less those of the last, by typical moves."""
    if spots.empty:
        return np.zeros((0, len(first)))
    returns = spots.pct_change().fillna(0.0)
    volatility = np.sqrt((returns**2).ewm(alpha=0.06).mean().shift() + 0.05 * returns.var())
    scores = (returns / volatility).fillna(0.0).clip(-6, 6).to_numpy()
    lean = float(np.clip(first[shape.SKEWS][1] / defaults.START[shape.SKEWS][1], 0, 1))
    seed = zlib.crc32(name.encode())
    normals = np.array(
        [np.random.default_rng([seed, x.toordinal()]).normal(size=10) for x in spots.index]
    )
    per_score, noise = _INDEX_RESPONSE
    index = lean * per_score * scores + noise * normals[:, -1]
    moves = defaults.typical_moves(index, scores, lean, normals[:, : shape.FACTORS])
    gaps = _TYPICAL_PARITY * volatility.fillna(0.0).to_numpy() * normals[:, -2]
    return np.column_stack([moves - moves[-1], gaps])


def _sample(points: pd.DataFrame) -> Floats:
    """Return a few expiries' quotes, evenly spread over the lives and the strikes, to be shown."""

    def spread(count: int, most: int) -> np.ndarray:
        return np.unique(np.linspace(0, count - 1, most).round().astype(int))

    table = np.column_stack(
        [*(points[x] for x in ("days", "strike", "forward")), np.exp(points["log_vol"])]
    )
    lives = np.unique(table[:, 0])
    by_life = (table[table[:, 0] == x] for x in lives[spread(len(lives), _SHOWN_EXPIRIES)])
    return np.vstack([x[spread(len(x), _SHOWN_STRIKES)] for x in by_life])
