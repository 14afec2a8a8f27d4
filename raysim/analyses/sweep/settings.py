"""The keys under sweep."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from raysim.analyses.registry import analysis_names
from raysim.config.values import Section, as_list
from raysim.core.errors import InputError, suggestion


def _sweepable() -> list[str]:
    return [name for name in analysis_names() if name not in ("demo", "nightly", "sweep")]


def _command(name: str) -> str:
    if name not in (names := _sweepable()):
        raise InputError(f"{name!r} is not one of {', '.join(names)}.{suggestion(name, names)}")
    return name


def _grid(given: Any) -> Any:
    """Return each dotted key's list of values. The given keys may be dotted or nested."""
    if not isinstance(given, dict):
        raise InputError("give a list of values for each key, as in {model.regimes: [1, 2]}.")
    grid: dict[str, list[Any]] = {}
    for key, values in given.items():
        if isinstance(values, dict):
            grid |= {f"{key}.{inner}": x for inner, x in _grid(values).items()}
        elif not (listed := list(as_list(values))):
            raise InputError(f"{key} has no values.")
        else:
            grid[key] = listed
    return grid


class SweepConfig(Section):
    command: Annotated[
        str,
        AfterValidator(_command),
        Field(json_schema_extra=lambda schema: schema.update(enum=[*_sweepable()])),
    ] = "risk"
    grid: Annotated[dict[str, list[Any]], BeforeValidator(_grid)] = {}  # noqa: RUF012
    rank_by: str | None = None
    highest_first: bool = False
