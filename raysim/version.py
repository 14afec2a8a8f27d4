"""Which raysim this is."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.1.0"


def source_files() -> dict[str, bytes]:
    """The package's files, by their names from raysim/ on."""
    root = Path(__file__).parent
    files = (x for x in root.rglob("*") if x.suffix in (".py", ".html", ".css", ".js"))
    named = {f"raysim/{x.relative_to(root).as_posix()}": x for x in files}
    return {name: named[name].read_bytes().replace(b"\r\n", b"\n") for name in sorted(named)}


@cache
def source_digest() -> str:
    """Tells apart two installations that have one version number, as from two commits."""
    return hashlib.sha256(b"".join(source_files().values())).hexdigest()[:16]
