"""The one way that raysim compiles a function."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.types import unliteral
from numba.cpython.unsafe import numbers

LANES = 128  # paths that advance together; the innermost axis of the kernel's arrays
# For functions that only compiled code calls: wrappers are much of the time to compile them.
INNER = {"no_cpython_wrapper": True}
trailing_zeros: Any = numbers.trailing_zeros  # of an integer's bits, in compiled code


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return numba's njit without the GIL, cached on disk wherever a folder is writable."""

    def decorate(function: Callable[..., Any]) -> Any:
        settings = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
        try:
            dispatcher: Any = numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # numba found no writable cache folder
            return _once_for_any_constant(numba.njit(**settings)(function))
        # numba watches only the function's own file. After an upgrade that changed a function
        # or constant which it uses from a neighbouring file, it would run the old code.
        if index := getattr(getattr(dispatcher, "_cache", None), "_cache_file", None):
            index._source_stamp = _package_digest(Path(function.__code__.co_filename).parent)
        return _once_for_any_constant(dispatcher)

    return decorate


def _once_for_any_constant(dispatcher: Any) -> Any:
    """Stop numba from compiling a function anew for each constant that compiled code passes it."""
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    return dispatcher


@cache
def _package_digest(folder: Path) -> str:
    files = [Path(__file__), *sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
