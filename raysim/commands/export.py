"""`raysim export`: write a run's tables as an Excel workbook, or its report as one file."""

from raysim.analyses.record import RunRecord
from raysim.core.errors import InputError
from raysim.core.full_disk import FullDiskError, temporary_root, writing_to
from raysim.core.locations import Location, replace_file
from raysim.reporting.html.page import standalone
from raysim.runs.run import REPORT_FILE, Run

WORKBOOK_FILE = "tables.xlsx"


def write_workbook(run: RunRecord, file: Location) -> None:
    from raysim.reporting.workbook import workbook_bytes  # openpyxl is slow to import.

    if not file.name.lower().endswith(".xlsx"):
        raise InputError(f"{file} is to be an Excel workbook, so its name must end in .xlsx.")
    if file.exists():
        raise InputError(f"{file} exists already. Remove it, or choose another name.")
    try:
        with writing_to(temporary_root()):  # openpyxl drafts each sheet there.
            content = workbook_bytes(run)
        replace_file(file, content)
    except FullDiskError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}. Choose another place.") from None


def write_report_copy(run: Run, file: Location) -> None:
    """Write a run's report so that it opens alone, as that of a night in a series does not."""
    if file.exists():
        raise InputError(f"{file} exists already. Remove it, or choose another name.")
    try:
        replace_file(file, standalone((run.folder / REPORT_FILE).read_bytes()))
    except FullDiskError:
        raise
    except OSError as error:
        raise InputError(f"Cannot copy the report to {file}: {error.strerror}.") from None
