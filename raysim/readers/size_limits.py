"""How large an input may be. Each limit is checked before the memory for it is taken."""

from raysim.core.errors import InputError

LIMITS = {
    "bytes": 2 * 10**9,
    "unpacked bytes": 2 * 10**9,
    "bytes of workbook": 5 * 10**8,
    "files": 50_000,
    "rows": 50_000_000,
    "irregular rows": 1_000_000,
    "columns": 50_000,
    "cells": 250_000_000,
}


class SizeLimitError(InputError):
    pass


def check_limit(name: str, what: str, count: int) -> None:
    if count > LIMITS[what]:
        raise SizeLimitError(
            f"{name} has more than {LIMITS[what]:,} {what}, which is the limit. Check that it is "
            "the right input, or cut it to the assets and dates that you need."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    check_limit(name, "columns", columns)
    check_limit(name, "rows", rows)
    check_limit(name, "cells", rows * columns)
