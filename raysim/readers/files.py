"""Find the files that a path, folder or pattern names, and unpack them."""

import glob
import gzip
import io
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import takewhile
from pathlib import Path, PurePosixPath
from typing import Literal

from raysim.core.errors import InputError, suggestion
from raysim.core.locations import Location, MemoryPath, RemotePath, location_of
from raysim.readers.file_content import FileContent
from raysim.readers.memory import memory_input
from raysim.readers.size_limits import check_limit

SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".parquet", ".pq", ".xlsx", ".xlsm"}
_PACKED = {".gz", ".zip"}
_MOST_LAYERS = 3
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def has_table_suffix(name: str) -> bool:
    return Path(name).suffix.lower() in SUFFIXES | _PACKED


def is_pattern(source: str | Location) -> bool:
    location = location_of(source)
    text = "/".join(location.parts) if isinstance(location, RemotePath) else str(location)
    return any(sign in text for sign in "*?[") and not location.exists()


def files_of(source: str | Location) -> list[tuple[str, Location]]:
    """Return the files that a path, folder or pattern names, each with its name for messages."""
    path = location_of(source)
    if path.is_dir():
        below = (
            path.files() if isinstance(path, RemotePath) else filter(Path.is_file, path.rglob("*"))
        )
        inner = sorted(file.parts[len(path.parts) :] for file in below)
        named = [("/".join(x), path / "/".join(x)) for x in inner if _wanted(x)]
    elif is_pattern(path):
        named = [(file.name, file) for file in _matches(path)]
    elif path.is_file():
        named = [(path.name, path)]
    else:
        others = [x.name for x in path.parent.iterdir()] if path.parent.is_dir() else []
        raise InputError(f"There is no file {path}.{suggestion(path.name, others)}")
    if not named:
        raise InputError(f"{path} holds no CSV, text, Parquet or xlsx file.")
    check_limit(str(path), "files", len(named))
    return named


def _matches(pattern: Location) -> Sequence[Location]:
    if isinstance(pattern, Path):
        return sorted(filter(Path.is_file, map(Path, glob.glob(str(pattern), recursive=True))))  # noqa: PTH207
    fixed = tuple(takewhile(lambda part: not set(part) & set("*?["), pattern.parts))
    return [
        file
        for file in sorted(replace(pattern, parts=fixed).files(), key=lambda file: file.parts)
        if fnmatchcase("/".join(file.parts), "/".join(pattern.parts).replace("**/", "*"))
        and ("**" in pattern.parts or len(file.parts) == len(pattern.parts))
    ]


def read_files(source: str | Location) -> Iterator[FileContent]:
    """Yield each table that the source holds, recognised by its bytes and not by its name."""
    if isinstance(location := location_of(source), MemoryPath):
        yield from memory_input(location).contents
        return
    several = not location.is_file()
    for name, file in files_of(source):
        size = file.size() if isinstance(file, RemotePath) else file.stat().st_size
        check_limit(str(file), "bytes", size)
        try:
            data = file.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {file}: {error.strerror}.") from None
        try:
            yield from _Unpacker(name).unpacked(name, data, several, _MOST_LAYERS)
        except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
            raise InputError(f"{name} is damaged or locked ({error}). Export it again.") from None


def _wanted(parts: tuple[str, ...]) -> bool:
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in parts)
    return not hidden and has_table_suffix(parts[-1])


class _Unpacker:
    """Unpacks gzip and zip files, with one size limit over all their layers and members."""

    def __init__(self, name: str) -> None:
        self._name, self._bytes = name, 0

    def unpacked(
        self, name: str, data: bytes, optional: bool, layers: int
    ) -> Iterator[FileContent]:
        if data.startswith(_OLD_EXCEL):
            raise InputError(f"{name} is an old or encrypted Excel file. Save it as xlsx or CSV.")
        if data.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")) and not layers:
            raise InputError(f"{name} is packed more than {_MOST_LAYERS} times. Unpack it first.")
        if data.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(data)) as stream:
                while chunk := stream.read(2**22):
                    # The size is measured first, so a zip bomb takes no memory.
                    self._count(len(chunk))
            yield from self.unpacked(name, gzip.decompress(data), optional, layers - 1)
        elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from self._archive(name, data, optional, layers)
        else:
            kind: Literal["parquet", "text"] = "parquet" if data.startswith(b"PAR1") else "text"
            yield FileContent(name, _stem(name), kind, data, optional)

    def _archive(
        self, name: str, data: bytes, optional: bool, layers: int
    ) -> Iterator[FileContent]:
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = [x for x in archive.infolist() if not x.is_dir()]
        size = sum(member.file_size for member in members)
        self._count(size)
        if "xl/workbook.xml" in archive.namelist():
            check_limit(name, "bytes of workbook", size)
            yield FileContent(name, _stem(name), "workbook", data, optional)
            return
        if len(members) > 1:
            members = [x for x in members if _wanted(PurePosixPath(x.filename).parts)]
        if not members:
            raise InputError(f"{name} holds no CSV, text, Parquet or xlsx file.")
        check_limit(name, "files", len(members))
        for member in sorted(members, key=lambda x: x.filename):
            with archive.open(member) as stream:
                # Never read more than the member claims to hold.
                inner = stream.read(member.file_size + 1)
            several = optional or len(members) > 1
            yield from self.unpacked(f"{name}/{member.filename}", inner, several, layers - 1)

    def _count(self, size: int) -> None:
        self._bytes += size
        check_limit(self._name, "unpacked bytes", self._bytes)


def _stem(name: str) -> str:
    path = Path(name)
    while path.suffix.lower() in SUFFIXES | _PACKED:
        path = path.with_suffix("")
    return unicodedata.normalize("NFC", path.name)
