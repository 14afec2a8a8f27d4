"""The points of a sweep, and the config of each."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

from raysim.analyses.configuration import load_config
from raysim.analyses.sweep.settings import SweepConfig
from raysim.config import Config
from raysim.core.errors import InputError

_MOST_POINTS = 1000


def grid_points(config: Config) -> list[dict[str, Any]]:
    """Return every combination of the values in sweep.grid."""
    grid = config.section(SweepConfig).grid
    if config.portfolio.instruments:
        raise InputError("A sweep cannot hold portfolio.instruments. Loop over `analyze` instead.")
    if not grid:
        raise InputError("A sweep needs sweep.grid, such as {model.regimes: [1, 2]}.")
    if (count := math.prod(map(len, grid.values()))) > _MOST_POINTS:
        raise InputError(f"sweep.grid has {count:,} points; the most is {_MOST_POINTS:,}.")
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def point_config(base: Config, point: Mapping[str, Any]) -> Config | InputError:
    try:
        return load_config(
            base.model_dump(mode="json", exclude_unset=True, exclude={"sweep"}), point.items()
        )
    except InputError as error:
        return error
