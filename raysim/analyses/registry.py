"""The registry of analyses. It imports little, so that `raysim --help` answers at once."""

from collections.abc import Iterator
from importlib import import_module
from typing import TYPE_CHECKING

from raysim.core.errors import InputError, suggestion

if TYPE_CHECKING:
    from raysim.analyses.declaration import Analysis
    from raysim.analyses.schema import Table

# Each name is a folder, with HELP and EXAMPLE in __init__.py and ANALYSIS in declaration.py.
_BUILT_IN = (
    "demo",
    "risk",
    "fit",
    "backtest",
    "simulate",
    "stress",
    "regulatory",
    "liquidity",
    "optimize",
    "walkforward",
    "sweep",
    "nightly",
)
_registered: dict[str, "Analysis"] = {}


def register(analysis: "Analysis") -> None:
    """Add an analysis that is defined outside the package."""
    if analysis.name in analysis_names():
        raise InputError(f"There is an analysis called {analysis.name!r}. Choose another name.")
    _registered[analysis.name] = analysis


def unregister(name: str) -> None:
    """Remove an analysis that `register` added."""
    del _registered[name]


def analysis_names() -> list[str]:
    return [*_BUILT_IN, *_registered]


def analysis_named(name: str) -> "Analysis":
    if name not in (names := analysis_names()):
        raise InputError(f"{name!r} is not one of {', '.join(names)}.{suggestion(name, names)}")
    return _registered.get(name) or import_module(f"{__package__}.{name}.declaration").ANALYSIS


def table_schemas(command: str) -> dict[str, "Table"]:
    """Return the declared tables of a saved run's command, or none if it is not registered."""
    return dict(analysis_named(command).schemas) if command in analysis_names() else {}


def usages() -> Iterator[tuple[str, str, str]]:
    """Yield each analysis's name, help and example, without importing what computes it."""
    for name in _BUILT_IN:
        package = import_module(f"{__package__}.{name}")
        yield name, package.HELP, package.EXAMPLE
    yield from ((x.name, x.help, x.example) for x in _registered.values())
