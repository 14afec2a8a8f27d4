"""Let one job at a time work on a nightly series."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from raysim.core.full_disk import temporary_root, writing_to
from raysim.core.locations import Location
from raysim.core.progress import ProgressReporter


@contextmanager
def sole_job_on(series: Location, reporter: ProgressReporter) -> Iterator[None]:
    """Lock a folder of nightly runs, after waiting for any job that holds the lock.

    The operating system frees the lock of a job that has died.
    """
    lock = FileLock(_lock_file(series))
    try:
        with writing_to(Path(lock.lock_file).parent):
            lock.acquire(timeout=0)
    except Timeout:
        reporter.note(f"Another job is running on {series}. Waiting for it to end.")
        lock.acquire(poll_interval=0.2)
    try:
        yield
    finally:
        lock.release()


def _lock_file(series: Location) -> Path:
    """Return the lock file for a folder of nightly runs: beside it if possible, or else temporary.

    It is not inside the folder, which holds only the runs.
    """
    if isinstance(series, Path):
        series = series.resolve()
        beside = series.parent / f".{series.name:.100}.lock"
        try:
            beside.parent.mkdir(parents=True, exist_ok=True)
            beside.open("ab").close()
            return beside
        except OSError:  # The series may be a volume whose parent is read-only.
            pass
    digest = hashlib.sha256(str(series).encode()).hexdigest()[:16]
    return temporary_root() / f"raysim-series-{digest}.lock"
