"""The version of raysim, and a digest of its source."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.1.0"
_SUFFIXES = (".py", ".html", ".css", ".js", ".yaml", ".csv")


def source_files() -> dict[str, bytes]:
    """Return the contents of the package's source files, by their paths from raysim/ on."""
    root = Path(__file__).parent
    files = (x for x in root.rglob("*") if x.suffix in _SUFFIXES)
    named = {f"raysim/{x.relative_to(root).as_posix()}": x for x in files}
    return {name: named[name].read_bytes().replace(b"\r\n", b"\n") for name in sorted(named)}


@cache
def source_digest() -> str:
    """Return a hash of the source, which tells apart two commits with one version number."""
    return hashlib.sha256(b"".join(source_files().values())).hexdigest()[:16]
