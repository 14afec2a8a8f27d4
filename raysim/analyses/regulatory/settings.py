"""The keys under regulatory."""

from typing import Literal

from raysim.config import Config
from raysim.config.portfolio import Rules
from raysim.config.values import Name, Section


class RegulatoryConfig(Section):
    rules: Rules = ()
    liquidity_horizons: dict[Name, Literal[10, 20, 40, 60, 120]] = {}  # noqa: RUF012


def has_rules(config: Config) -> bool:
    funds = config.portfolio.funds.values()
    return bool(config.section(RegulatoryConfig).rules or any(x.rules for x in funds))
