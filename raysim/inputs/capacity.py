"""Refuse, before any work, a request that cannot fit in memory or on disk."""

import math
import shutil
from pathlib import Path

from raysim.core.compilation import LANES
from raysim.core.errors import InputError
from raysim.engine.local_resources import available_memory
from raysim.risk.reducer import PILOT_PATHS

_TABLE_BYTES = 10_000  # for one underlying and day


class CapacityError(InputError):
    """A request is too large for this machine, though perhaps not for another."""


def size_text(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} PB"


def require_memory(size: float, what: str, remedy: str) -> None:
    if size > (free := available_memory()):
        raise CapacityError(
            f"{what} would need about {size_text(size)} of memory, and {size_text(free)} is "
            f"available. {remedy}"
        )


def require_disk(size: float, folder: Path, what: str, remedy: str) -> None:
    if size > (free := shutil.disk_usage(folder).free):
        raise CapacityError(
            f"{what} would take about {size_text(size)} on disk, and {size_text(free)} is free. "
            f"{remedy}"
        )


def reduction_bytes(
    books: int, horizons: tuple[int, ...], confidence: tuple[float, ...], paths: int
) -> float:
    """Estimate the main process's peak memory in turning simulated paths into risk figures.

    It is the larger of what two things need: the paths of a small preliminary run, and the
    simulated values that are kept because they lie near a quantile.
    """
    pilot = 5 * PILOT_PATHS * books * (horizons[-1] + len(horizons))
    inside = sum(min(paths, 20 * math.sqrt(paths * c * (1 - c)) + 50) for c in confidence)
    return max(pilot, 28 * inside * books * sum(days + 1 for days in horizons))


def attribution_bytes(positions: int, assets: int, horizons: tuple[int, ...], levels: int) -> float:
    """Estimate the peak memory of computing risk contributions.

    It is that of a worker's daily returns or of the main process's tables, whichever is larger.
    """
    return max(4 * LANES * horizons[-1] * assets, 1500 * positions * len(horizons) * levels)


def revaluation_bytes(series: int, tabulated: int, options: int, days: int) -> float:
    """Estimate the peak memory of revaluing instruments on paths of so many risk factors.

    It is that of the trial paths, of the tables of `tabulated` underlyings, and of their options.
    """
    return days * (12 * PILOT_PATHS * series + _TABLE_BYTES * tabulated + 30 * options)


def export_bytes(days: int, assets: int) -> float:
    """Estimate a worker's peak bytes in writing scenarios: three copies of one batch of paths."""
    return 3 * 4 * LANES * days * assets
