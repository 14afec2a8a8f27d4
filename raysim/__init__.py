"""Market risk from regime-switching GARCH and tempered stable scenarios.

`__all__` is the whole public interface. Each name is imported on first use, so that the command
line and Ray's workers start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from raysim.deprecated import keep_old_imports_working
from raysim.version import __version__ as __version__

if TYPE_CHECKING:
    from raysim.api.backtesting import backtest, walkforward
    from raysim.api.commands import compare, read_run, run
    from raysim.api.fitting import fit, load
    from raysim.api.models import Model
    from raysim.api.optimizing import optimize
    from raysim.api.portfolio import Portfolio
    from raysim.api.prepared import PreparedBook
    from raysim.api.prices import read_prices
    from raysim.api.result import Result
    from raysim.api.results import (
        BacktestResult,
        LiquidityResult,
        OptimizationResult,
        RegulatoryResult,
        RiskResult,
        StressResult,
        WalkforwardResult,
    )
    from raysim.core.errors import InputError, RaysimError
    from raysim.distributions.nts import NTS
    from raysim.instruments.types.custom import Instrument
    from raysim.risk.measures import cdar, expected_shortfall, value_at_risk
    from raysim.volatility.garch import fit_garch

__all__ = [
    "NTS",
    "BacktestResult",
    "InputError",
    "Instrument",
    "LiquidityResult",
    "Model",
    "OptimizationResult",
    "Portfolio",
    "PreparedBook",
    "RaysimError",
    "RegulatoryResult",
    "Result",
    "RiskResult",
    "StressResult",
    "WalkforwardResult",
    "backtest",
    "cdar",
    "compare",
    "expected_shortfall",
    "fit",
    "fit_garch",
    "load",
    "optimize",
    "read_prices",
    "read_run",
    "run",
    "value_at_risk",
    "walkforward",
]

_HOMES = {
    "Instrument": "instruments.types.custom",
    "NTS": "distributions.nts",
    "fit_garch": "volatility.garch",
    **dict.fromkeys(["InputError", "RaysimError"], "core.errors"),
    **dict.fromkeys(["cdar", "expected_shortfall", "value_at_risk"], "risk.measures"),
    **dict.fromkeys(["fit", "load"], "api.fitting"),
    "Model": "api.models",
    "optimize": "api.optimizing",
    "Portfolio": "api.portfolio",
    "PreparedBook": "api.prepared",
    "read_prices": "api.prices",
    "Result": "api.result",
    **dict.fromkeys(
        [
            "BacktestResult",
            "OptimizationResult",
            "LiquidityResult",
            "RegulatoryResult",
            "RiskResult",
            "StressResult",
            "WalkforwardResult",
        ],
        "api.results",
    ),
    **dict.fromkeys(["backtest", "walkforward"], "api.backtesting"),
    **dict.fromkeys(["compare", "read_run", "run"], "api.commands"),
}

keep_old_imports_working()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'raysim' has no attribute {name!r}")
    return getattr(import_module(f"raysim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
