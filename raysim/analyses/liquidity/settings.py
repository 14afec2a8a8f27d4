"""The keys under liquidity."""

from typing import Annotated

from pydantic import Field

from raysim.config.values import Fraction, Name, Section, Whole

_Share = Annotated[Fraction, Field(gt=0, le=1)]
_Spread = Annotated[Fraction, Field(ge=0, le=0.5)]


class LiquidityConfig(Section):
    participation: _Share = 0.1
    stressed_volume: _Share = 0.5
    trade_size: _Share = 1.0
    settlement_days: Annotated[Whole, Field(ge=0, le=60)] = 1
    half_spread: _Spread | dict[Name, _Spread] = 0.0
    impact: Annotated[float, Field(ge=0, le=10)] = 1.0
    shares_outstanding: dict[Name, Annotated[float, Field(gt=0)]] = {}  # noqa: RUF012
