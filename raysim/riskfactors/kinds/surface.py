"""The factors of a volatility surface beside its levels, which are implied volatilities."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from raysim.core.errors import InputError, suggestion
from raysim.core.market_names import same_index
from raysim.core.remarks import Remark
from raysim.readers.chains.quotes import read_chain
from raysim.readers.dated_tables import Source
from raysim.readers.notation.tickers import spelling_among
from raysim.riskfactors.change import Change
from raysim.riskfactors.dynamics import Dynamics, LongRun
from raysim.riskfactors.factor import FactorKind, FactorTable, RiskClass, RiskFactor
from raysim.riskfactors.files.side_files import MARKET, ReadContext, read_beside
from raysim.riskfactors.kinds.implied import IMPLIED
from raysim.riskfactors.surface.chains import TYPICAL_DAYS, ChainHistory
from raysim.riskfactors.surface.fitting import FEWEST_QUOTES
from raysim.riskfactors.surface.quotes import LONGEST_LIFE, SHORTEST_LIFE
from raysim.riskfactors.surface.shape import LEVEL_DAYS, SKEW_DAYS
from raysim.riskfactors.tenor import Tenor
from raysim.riskfactors.units import Unit

_POOR_FIT = 0.05  # a median error in ln σ
_STALE_DAYS = 5


@dataclass(frozen=True, eq=False)
class SurfaceTable(FactorTable):
    """The histories of one surface's factors, with the chains that they come from."""

    chain: ChainHistory | None = None


class _OfSurface(FactorKind):
    change = Change.ABSOLUTE
    shock_unit = Unit.NUMBER
    risk_class = RiskClass.VOLATILITY
    has_underlying = True

    @property
    def origin(self) -> str:
        return "data.chains, or options on it"


class Skew(_OfSurface):
    """The slope of ln σ in the strike's standard deviations from the forward."""

    prefix = "skew"
    key = "chains"
    dynamics = Dynamics(mean_reversion={10: 0.12, 30: 0.05, 182: 0.04}, long_run=LongRun(0.004))
    has_tenors = True

    def read(self, source: Mapping[str, Source], context: ReadContext) -> list[FactorTable]:
        """Read the chains of each underlying, and fit all the factors of its surface."""
        tables: dict[str, FactorTable] = {}
        for key, files in source.items():
            if (name := _underlying(key, context)) in tables:
                raise InputError(
                    f"data.chains names {name} twice. Keep one entry, with a list of its files."
                )
            tables[name] = _surface_table(name, key, files, context)
        return list(tables.values())


class Curvature(_OfSurface):
    prefix = "curvature"
    dynamics = Dynamics(mean_reversion=0.05, long_run=LongRun(0.004))


class ParityGap(_OfSurface):
    """The spot over the spot that the options' forwards imply, less 1."""

    prefix = "parity"
    shock_unit = Unit.BASIS_POINTS
    dynamics = Dynamics(mean_reversion=0.7)

    @property
    def origin(self) -> str:
        return "data.chains"


class TermSlope(_OfSurface):
    """The one-year volatility over the 30-day one, beyond what the latter explains."""

    prefix = "term"
    change = Change.LOG
    shock_unit = Unit.PERCENT

    @property
    def origin(self) -> str:
        return "options on it without chains. With chains, shock two tenors of its `implied`"


class IndexGap(_OfSurface):
    """The at-the-money volatility over an index such as VIX, which has the wings in it too."""

    prefix = "atm"
    change = Change.LOG
    shock_unit = Unit.PERCENT

    @property
    def origin(self) -> str:
        return "data.implied, and options on it"


class SlideAlongSkew(_OfSurface):
    """The underlying's return, as far as it changes the options' volatilities through the skew."""

    prefix = "slide"
    takes_shocks = False
    shock_unit = Unit.PERCENT


SKEW, CURVATURE, PARITY = Skew(), Curvature(), ParityGap()
TERM, ATM, SLIDE = TermSlope(), IndexGap(), SlideAlongSkew()


def surface_factors(underlying: str) -> list[RiskFactor]:
    """Return the eight factors of a surface that is fitted to chains, in their order."""
    return [
        *(IMPLIED.factor(underlying, Tenor.of_days(x)) for x in LEVEL_DAYS),
        *(SKEW.factor(underlying, Tenor.of_days(x)) for x in SKEW_DAYS),
        CURVATURE.factor(underlying),
    ]


def _underlying(key: str, context: ReadContext) -> str:
    assets = context.assets
    is_market = key.casefold() == MARKET
    name = spelling_among(assets)(key) or same_index(key, assets) or (is_market and context.market)
    if not name or context.prices is None:
        raise InputError(
            f"data.chains: the underlying {key!r} is no column of the prices."
            f"{suggestion(key, assets)} Add its prices, or name their column in its place."
        )
    return name


def _surface_table(name: str, key: str, source: Source, context: ReadContext) -> FactorTable:
    assert context.prices is not None
    table = read_beside(lambda x, y: read_chain(x, y, (key, name)), source, context.options)
    spots = context.prices[name].where(context.prices[name] > 0).dropna()
    quotes = table.rows[table.rows["date"].isin(spots.index)]
    chain = ChainHistory.of(quotes, spots) if len(quotes) else None
    if chain is None or not len(dates := chain.surfaces.dates):
        raise InputError(
            f"data.chains: {table.name} has no date with a price of {name} up to "
            f"{spots.index[-1]:%Y-%m-%d}, and {FEWEST_QUOTES} out-of-the-money options of "
            f"{SHORTEST_LIFE} to {LONGEST_LIFE} days. Its quotes are of {table.span}. Give whole "
            "chains of the prices' dates, with the price of one unit."
        )
    factors = [*surface_factors(name), PARITY.factor(name)]
    states = chain.factor_history(name).set_axis([str(x) for x in factors], axis=1)
    levels = states.assign(
        **{str(x): np.exp(states[str(x)]) for x in factors if x.kind.change is Change.LOG}
    )
    notes, warnings = _remarks(name, table.name, chain, dates)
    return SurfaceTable(
        table.name,
        tuple(factors),
        levels,
        states,
        (*table.notes, *notes),
        (*table.warnings, *warnings),
        chain,
    )


def _remarks(
    name: str, file: str, chain: ChainHistory, dates: pd.DatetimeIndex
) -> tuple[list[Remark], list[Remark]]:
    last = chain.quote_on(dates[-1])
    assert last is not None
    text = (
        f"The surface of {name} is fitted to {len(chain.surfaces.points):,} quotes of {file}, on "
        f"{len(dates):,} of its {chain.quotes['date'].nunique():,} dates. On {last.day} half of "
        f"the volatilities are within {last.error:.1%} of it."
    )
    notes, warnings = [Remark.note("surface-fit", text, name)], []
    if len(dates) < TYPICAL_DAYS:
        text = (
            f"The chains of {name} cover less than a year, so the surface's moves are partly those "
            "that are typical of the S&P 500's. Give earlier chains too."
        )
        warnings.append(Remark.warning("short-chain-history", text, name))
    if (chain.spots.index > dates[-1]).sum() > _STALE_DAYS:
        text = f"The last usable chain of {name} is of {last.day}. Bring {file} up to date."
        warnings.append(Remark.warning("stale-chain", text, name))
    if last.error > _POOR_FIT:
        text = (
            f"The surface of {name} misses its quotes of {last.day} by {last.error:.0%} of their "
            f"volatility at the median. Check {file} for stale or mixed prices."
        )
        warnings.append(Remark.warning("poor-surface-fit", text, name))
    if not len(last.lives):
        text = (
            f"On {last.day} the calls and puts of {file} give no forward near the price of {name}, "
            "so they tell no dividends. Check that they are its options, with both rights."
        )
        warnings.append(Remark.warning("chain-without-forwards", text, name))
    return notes, warnings
