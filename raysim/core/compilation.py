"""Compile functions with numba, and cache them on disk."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core.types import unliteral
from numba.cpython.unsafe import numbers

LANES = 128  # This many paths advance together, on the innermost axis of the kernel's arrays.
# A function that only compiled code calls needs no Python wrapper, which is slow to compile.
INNER = {"no_cpython_wrapper": True}
trailing_zeros: Any = numbers.trailing_zeros  # It counts an integer's trailing zero bits.


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return a numba decorator that releases the GIL, and caches on disk if it can write there."""

    def decorate(function: Callable[..., Any]) -> Any:
        settings = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
        try:
            dispatcher: Any = numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # numba found no writable cache folder.
            return _once_for_any_constant(numba.njit(**settings)(function))
        # numba watches only the function's own file. After an upgrade that changed a function
        # or constant which it uses from a neighbouring file, it would run the old code.
        if index := getattr(getattr(dispatcher, "_cache", None), "_cache_file", None):
            index._source_stamp = _package_digest(Path(function.__code__.co_filename).parent)
            index.save = partial(_save_if_possible, index.save, Path(index._index_path))
        return _once_for_any_constant(dispatcher)

    return decorate


def _save_if_possible(save: Callable[..., None], index: Path, *entry: Any) -> None:
    """Cache compiled code, or do without if the disk is full, since it can be compiled again."""
    try:
        save(*entry)
    except OSError:
        # numba writes the index first, which may now point at the code of an earlier version.
        with suppress(OSError):
            index.unlink()


def _once_for_any_constant(dispatcher: Any) -> Any:
    """Stop numba from compiling a function anew for each constant that compiled code passes it."""
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    return dispatcher


@cache
def _package_digest(folder: Path) -> str:
    files = [Path(__file__), *sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
