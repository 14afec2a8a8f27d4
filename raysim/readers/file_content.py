"""One table as a file, an archive or the caller holds it, before it is parsed."""

from dataclasses import dataclass
from typing import Literal

from raysim.readers.grid import CellGrid


@dataclass(frozen=True)
class FileContent:
    name: str
    stem: str  # What to call an asset that the file itself does not name.
    kind: Literal["text", "parquet", "workbook", "memory"]
    data: bytes
    optional: bool  # The file was found among others, so it need not be a table.
    grid: CellGrid | None = None  # the cells, for the kind "memory"
