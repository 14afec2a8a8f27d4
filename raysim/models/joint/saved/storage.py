"""Write and read a model's files: one JSON file and four Parquet tables. Nothing is pickled.

What they hold is laid down in `raysim.models.joint.saved.schema`.
"""

import json
from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from raysim.core.errors import InputError
from raysim.core.locations import Location
from raysim.models.joint.model import JointModel
from raysim.models.joint.saved.schema import (
    FORMAT_VERSION,
    TABLE_FILES,
    model_from_saved,
    model_to_header,
    model_to_tables,
)
from raysim.riskfactors.registry import UnknownKindError

HEADER = "model.json"
FILES = (HEADER, *TABLE_FILES)


def write_model(model: JointModel, folder: Path) -> None:
    """Write a model's files into a folder, which the caller then publishes atomically."""
    folder.mkdir(exist_ok=True)
    for name, content in model_to_files(model).items():
        (folder / name).write_bytes(content)


def model_to_files(model: JointModel) -> dict[str, bytes]:
    """Return the content of each file of a saved model, by file name."""
    files = {name: _to_parquet(table) for name, table in model_to_tables(model).items()}
    return files | {HEADER: (json.dumps(model_to_header(model), indent=2) + "\n").encode()}


def model_files(folder: Location) -> list[Location]:
    """Return where the files are, given a model folder or the run folder that holds one."""
    folder = folder / "model" if (folder / "model" / HEADER).is_file() else folder
    return [folder / name for name in FILES]


def read_model(folder: Location) -> JointModel:
    """Open a model folder, or the run folder that holds one."""
    folder = model_files(folder)[0].parent
    if not (folder / HEADER).is_file():
        raise InputError(f"{folder} holds no saved model. Name the folder of a fit or risk run.")
    files = {name: (folder / name).read_bytes() for name in FILES if (folder / name).is_file()}
    return model_from_files(files, str(folder))


def model_from_files(files: Mapping[str, bytes], folder: str) -> JointModel:
    """Rebuild a model from its files' contents. `folder` is only named in error messages."""
    try:
        header = json.loads(files[HEADER])
        if header["format_version"] <= FORMAT_VERSION:
            return model_from_saved(header, {x: _from_parquet(files[x]) for x in TABLE_FILES})
    except UnknownKindError:
        raise
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        pa.ArrowException,
    ) as error:
        raise InputError(f"The model in {folder} is damaged ({error!r}). Fit it again.") from None
    raise InputError(
        f"The model in {folder} has format {header['format_version']}, from a newer raysim. "
        "Upgrade raysim to open it."
    )


def _to_parquet(table: pa.Table) -> bytes:
    stream = pa.BufferOutputStream()
    pq.write_table(table, stream)
    return bytes(stream.getvalue())


def _from_parquet(content: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read()
