"""The cores and memory that this process may use."""

import functools
import math
import os
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import ThreadpoolController

_CGROUP = Path("/sys/fs/cgroup")


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):  # no container, or one without a limit
        quota, period = (_CGROUP / "cpu.max").read_text().split()
        cores = min(cores or 1, math.ceil(int(quota) / int(period)))
    return cores or 1


def available_memory() -> int:
    free = int(psutil.virtual_memory().available)
    with suppress(OSError, ValueError):
        free = min(free, int((_CGROUP / "memory.max").read_text()))
    return free


def single_threaded_blas() -> AbstractContextManager[Any]:
    """BLAS adds in another order on more threads, so equal bits need one thread everywhere."""
    return _blas_libraries().limit(limits=1, user_api="blas")


@functools.cache
def _blas_libraries() -> ThreadpoolController:
    # The kernel calls SciPy's BLAS, and only a library that is loaded can be limited.
    import scipy.linalg.cython_blas  # noqa: F401

    return ThreadpoolController()
