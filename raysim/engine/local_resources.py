"""The cores and memory that this process may use."""

import ctypes
import functools
import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import ThreadpoolController

_CGROUP = Path("/sys/fs/cgroup")
_MAX_WORKERS_PER_CORE = 4
_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_SINGLE_THREADED = 1  # BLAS_THREADING_SINGLE_THREADED


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):  # There may be no container, or no limit.
        quota, period = (_CGROUP / "cpu.max").read_text().split()
        cores = min(cores or 1, math.ceil(int(quota) / int(period)))
    return cores or 1


def available_memory() -> int:
    free = int(psutil.virtual_memory().available)
    with suppress(OSError, ValueError):
        free = min(free, int((_CGROUP / "memory.max").read_text()))
    return free


def local_workers(wanted: int | None) -> int:
    """Return the number of workers, capped since those beyond the cores only cost memory."""
    return min(wanted or available_cores(), _MAX_WORKERS_PER_CORE * available_cores())


class _SharedLimit:
    """OpenBLAS has one limit for the whole process, so only the last call to end may lift it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._limit: Any = None

    def __enter__(self) -> None:
        libraries = _blas_libraries()
        with self._lock:
            if not self._users:
                self._limit = libraries.limit(limits=1)
                _give_up_control()
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()
                _give_up_control()


_ONE_THREAD = _SharedLimit()


def _give_up_control() -> None:
    """Let any thread change the limit. From version 3.8, threadpoolctl would let only this one."""
    for library in _blas_libraries().lib_controllers:
        if clear := getattr(library, "clear_controlling_thread", None):
            clear()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS to one thread, since it adds in another order on more, which changes the bits."""
    libraries = _blas_libraries()
    with _ONE_THREAD, ExitStack() as stack:
        # Some libraries have a limit for each thread.
        if any(x.get_num_threads() != 1 for x in libraries.lib_controllers):
            stack.enter_context(libraries.limit(limits=1))
        stack.callback(limit_accelerate, limit_accelerate())
        yield


def limit_accelerate(mode: int = _SINGLE_THREADED) -> int:
    """Set the calling thread's mode in Apple's BLAS, which threadpoolctl cannot; return the old."""
    if (library := _accelerate()) is None:
        return mode
    before = int(library.BLASGetThreading())
    library.BLASSetThreading(mode)
    return before


@functools.cache
def _accelerate() -> ctypes.CDLL | None:
    """Load Apple's BLAS if it has a threading switch, which it has from macOS 15."""
    with suppress(OSError):
        if sys.platform == "darwin" and hasattr(x := ctypes.CDLL(_ACCELERATE), "BLASSetThreading"):
            return x
    return None


@functools.cache
def _blas_libraries() -> ThreadpoolController:
    # The kernel calls SciPy's BLAS, and only a library that is loaded can be limited.
    import scipy.linalg.cython_blas  # noqa: F401

    return ThreadpoolController().select(user_api="blas")
