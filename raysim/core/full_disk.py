"""Say which folder could not be written when a disk is full."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from raysim.core.errors import RaysimError

_FULL = (errno.ENOSPC, errno.EDQUOT)


class FullDiskError(RaysimError, OSError):
    """The disk of the folder `filename` is full, or the user's quota on it is used up."""

    def __str__(self) -> str:
        is_temporary = self.filename == tempfile.tempdir
        remedy = "name another in TMPDIR" if is_temporary else "choose another folder"
        folder = f"the temporary folder {self.filename}" if is_temporary else self.filename
        return f"Cannot write to {folder}: {self.strerror}. Free some space there, or {remedy}."


def is_full_disk(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in _FULL


@contextmanager
def writing_to(folder: Path, draft: Path | None = None) -> Iterator[None]:
    """Blame a full disk on this folder, unless an inner block has named one outside `draft`.

    `draft` is a scratch folder that stands in for `folder`, and means nothing to the user.
    """
    try:
        yield
    except OSError as error:
        if not is_full_disk(error):
            raise
        if isinstance(error, FullDiskError) and not (draft and _is_within(error.filename, draft)):
            raise
        assert error.errno is not None
        raise FullDiskError(error.errno, os.strerror(error.errno), str(folder)) from None


def temporary_root() -> Path:
    """Return the folder for temporary files."""
    try:
        return Path(tempfile.gettempdir())
    except FileNotFoundError as error:  # Python could write to none of the usual ones.
        raise RaysimError(f"{error.strerror}. Free some space, or name one in TMPDIR.") from None


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """Yield a new temporary folder, and remove it at the end."""
    root = temporary_root()
    with (
        writing_to(root),
        tempfile.TemporaryDirectory(prefix="raysim-") as folder,
        writing_to(root, Path(folder)),
    ):
        yield Path(folder)


def _is_within(entry: str, folder: Path) -> bool:
    return Path(entry).resolve().is_relative_to(folder.resolve())
