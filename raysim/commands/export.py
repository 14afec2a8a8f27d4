"""`raysim export`: write a run's tables as an Excel workbook."""

from raysim.analyses.record import RunRecord
from raysim.core.errors import InputError
from raysim.core.full_disk import FullDiskError, temporary_root, writing_to
from raysim.core.locations import Location, replace_file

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
