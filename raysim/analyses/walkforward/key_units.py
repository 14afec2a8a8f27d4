"""Warn of a fraction under walkforward that looks as if it had another unit."""

from raysim.analyses.optimize.fractions import USUAL
from raysim.analyses.optimize.key_units import suspect_keys, too_large, unit_warning
from raysim.analyses.walkforward.settings import WalkforwardConfig, strategies_of
from raysim.config import Config
from raysim.core.remarks import Remark


def unit_warnings(config: Config, period: str) -> list[Remark]:
    """Warn of each key whose value suggests a wrong unit. `period` is the data's, such as "day"."""
    settings, doubts = config.section(WalkforwardConfig), []
    for name, strategy in strategies_of(config).items():
        written = (settings.strategies or {}).get(name)
        for key, doubt in suspect_keys(strategy, config.simulation.horizon, period):
            is_inherited = written is None or key.partition(".")[0] not in written.model_fields_set
            section = "optimize" if is_inherited else f"walkforward.strategies.{name}"
            doubts.append((f"{section}.{key}", doubt))
    if doubt := too_large(settings.risk_free, USUAL.rate, "a year"):
        doubts.append(("walkforward.risk_free", doubt))
    return [unit_warning(key, doubt) for key, doubt in dict.fromkeys(doubts)]
