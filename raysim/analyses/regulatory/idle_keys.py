"""The keys that have no effect on the rules that a config names."""

from collections.abc import Iterator

from raysim.analyses.common.keys import DRAW_KEYS
from raysim.analyses.regulatory.settings import named_rules
from raysim.analyses.risk.idle_keys import idle_keys as idle_risk_keys
from raysim.config import Config
from raysim.inputs.unused_keys import UnusedKey, unused


def idle_keys(config: Config) -> Iterator[UnusedKey]:
    rules = named_rules(config)
    yield from idle_rule_keys(config)
    if not config.portfolio.funds:
        yield UnusedKey("portfolio.hierarchy", "regulatory without portfolio.funds")
    if "basel" not in rules:
        yield UnusedKey("risk.stressed_window", "these rules")
    if rules <= {"aifmd"}:
        yield from unused(("model", *DRAW_KEYS), "aifmd, which needs no model")
    else:
        yield from (x for x in idle_risk_keys(config) if x.key in ("data.window", *DRAW_KEYS))


def idle_rule_keys(config: Config) -> Iterator[UnusedKey]:
    """Yield the keys of the section regulatory that no named rule reads."""
    if "basel" not in named_rules(config):
        yield UnusedKey("regulatory.liquidity_horizons", "these rules")
