"""Files and folders, on this machine or at an address that pyarrow's filesystems take."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from raysim.core.credentials import without_credentials
from raysim.core.errors import InputError
from raysim.core.full_disk import temporary_folder, writing_to

MEMORY_SCHEME = "memory://"
# scheme://authority, the path, and options such as ?region=eu-west-1
_ADDRESS = re.compile(r"([a-z][a-z0-9+]+://[^/?]*)(.*?)(\?\w+=.*)?", re.I | re.S)


class StorageError(InputError):
    """An object store did not answer, or refused."""


@dataclass(frozen=True, repr=False)
class RemotePath:
    """The part of Path's interface that raysim needs. As text, it shows no credentials."""

    root: str
    parts: tuple[str, ...]
    options: str

    def __str__(self) -> str:
        return without_credentials(self.address)

    __repr__ = __str__

    def __truediv__(self, name: str) -> "RemotePath":
        return RemotePath(self.root, (*self.parts, *name.split("/")), self.options)

    @property
    def address(self) -> str:
        return "/".join([self.root, *self.parts]) + self.options

    @property
    def name(self) -> str:
        return self.parts[-1] if self.parts else re.split("[/@]", self.root)[-1]

    @property
    def parent(self) -> "RemotePath":
        return RemotePath(self.root, self.parts[:-1], self.options)

    @contextmanager
    def located(self) -> Iterator[tuple[Any, str]]:
        """Yield the remote filesystem and this path within it. Failures become a StorageError."""
        try:
            system, base = _filesystem(self.root + "/" + self.options)
            yield system, "/".join([base.rstrip("/"), *self.parts])
        except (OSError, ValueError, NotImplementedError) as error:
            raise StorageError(
                f"Cannot use {self}: {without_credentials(str(error)):.300}\n"
                "Check the address, and the store's credentials in the environment."
            ) from None

    def _kind(self) -> str:
        with self.located() as (system, path):
            return str(system.get_file_info(path).type.name)

    def exists(self) -> bool:
        return self._kind() != "NotFound"

    def is_dir(self) -> bool:
        return self._kind() == "Directory"

    def is_file(self) -> bool:
        return self._kind() == "File"

    def _listed(self, recursive: bool) -> list[tuple["RemotePath", Any]]:
        from pyarrow.fs import FileSelector

        with self.located() as (system, path):
            entries = system.get_file_info(FileSelector(path, True, recursive))
            return [(self / x.path[len(path) + 1 :], x) for x in entries]

    def iterdir(self) -> list["RemotePath"]:
        return [entry for entry, _ in self._listed(recursive=False)]

    def files(self) -> list["RemotePath"]:
        """Return every file below this folder."""
        return [entry for entry, info in self._listed(recursive=True) if info.is_file]

    def size(self) -> int:
        with self.located() as (system, path):
            return int(system.get_file_info(path).size)

    def read_bytes(self) -> bytes:
        with self.located() as (system, path), system.open_input_file(path) as stream:
            return bytes(stream.read())

    @contextmanager
    def writing(self) -> Iterator[Any]:
        with self.located() as (system, path):
            if system.type_name not in ("s3", "gcs", "abfs"):  # Object stores have no real folders.
                system.create_dir(path.rpartition("/")[0])
            with system.open_output_stream(path, compression=None) as stream:
                yield stream

    def write_bytes(self, content: bytes) -> None:
        with self.writing() as stream:
            stream.write(content)

    def upload(self, file: Path) -> None:
        with file.open("rb") as source, self.writing() as stream:
            shutil.copyfileobj(source, stream, 2**23)


class MemoryPath(RemotePath):
    """A stand-in file path for an input that was passed in memory; see `readers.memory`."""

    def __str__(self) -> str:
        return self.name

    def _kind(self) -> str:
        return "File"


Location = Path | RemotePath


@cache
def _filesystem(address: str) -> tuple[Any, str]:
    from pyarrow.fs import FileSystem

    system, base = FileSystem.from_uri(address)
    return system, base


def is_address(value: object) -> bool:
    return isinstance(value, str) and bool(_ADDRESS.fullmatch(value))


def location_of(value: str | os.PathLike[str] | Location) -> Location:
    if isinstance(value, Path | RemotePath):
        return value
    value = os.fspath(value)
    if not (match := _ADDRESS.fullmatch(value)):
        return Path(value)
    if value.startswith(MEMORY_SCHEME):
        root, _, name = value.rpartition("/")
        return MemoryPath(root, (name,), "")
    if value.lower().startswith("file://"):
        return Path(re.sub(r"^/(?=[A-Za-z]:)", "", unquote(urlsplit(value).path)))
    remote = RemotePath(match[1], tuple(filter(None, match[2].split("/"))), match[3] or "")
    if value.lower().startswith(("http://", "https://", "ftp://")):
        raise InputError(f"{remote} is a web address. Download the file, and give its path.")
    return remote


def remove(entry: Location) -> None:
    """Remove a folder that raysim made, or a remote file, if it is there."""
    if isinstance(entry, Path):
        shutil.rmtree(entry, ignore_errors=True)
    elif entry.exists():
        is_dir = entry.is_dir()
        with entry.located() as (system, path):
            (system.delete_dir if is_dir else system.delete_file)(path)


def replace_file(file: Location, content: bytes) -> None:
    """Write or replace a file atomically, as an object store does by itself."""
    if isinstance(file, RemotePath):
        file.write_bytes(content)
        return
    with atomic_file(file) as draft:
        draft.write_bytes(content)


@contextmanager
def atomic_file(file: Path) -> Iterator[Path]:
    """Yield a hidden path to write to, which becomes `file` if all goes well."""
    draft = file.with_name(f".{file.name}.{os.getpid()}.draft")
    with writing_to(file.absolute().parent):
        file.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            flush(draft)
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)


def copy_folder(source: Location, target: Path, names: Iterable[str]) -> None:
    """Copy the files and folders of these names, where they exist."""
    for name in names:
        entry = source / Path(name).name
        if isinstance(entry, Path) and entry.is_dir():
            shutil.copytree(entry, target / entry.name)
        elif isinstance(entry, RemotePath) and entry.is_dir():
            for file in entry.files():
                if ".." not in (parts := file.parts[len(source.parts) :]):
                    replace_file(Path(target, *parts), file.read_bytes())
        elif entry.is_file():
            (target / entry.name).write_bytes(entry.read_bytes())


def flush(file: Path) -> None:
    with file.open("rb+") as handle:
        os.fsync(handle.fileno())


@contextmanager
def on_disk(folder: Location, without: str) -> Iterator[Path]:
    """Yield a local folder, or a temporary copy of a remote one less the `without` folders."""
    if isinstance(folder, Path):
        yield folder
        return
    with temporary_folder() as copy:
        for file in folder.files():
            parts = file.parts[len(folder.parts) :]
            if without not in parts and ".." not in parts:
                replace_file(Path(copy, *parts), file.read_bytes())
        yield copy
