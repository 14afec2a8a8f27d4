"""The keys under regulatory."""

from typing import Literal

from raysim.config import Config
from raysim.config.portfolio import Rules
from raysim.config.values import Name, Section


class RegulatoryConfig(Section):
    rules: Rules = ()
    liquidity_horizons: dict[Name, Literal[10, 20, 40, 60, 120]] = {}  # noqa: RUF012


def named_rules(config: Config) -> set[str]:
    """Return every rule that the config names, for any fund."""
    of_funds = (rule for fund in config.portfolio.funds.values() for rule in fund.rules)
    return {*config.section(RegulatoryConfig).rules, *of_funds}
