"""What is sent to a cluster: the request with its data files, and raysim itself if need be."""

import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from raysim.config import Config
from raysim.config.loading import change_paths
from raysim.core.errors import InputError
from raysim.core.locations import Location, is_address
from raysim.engine.job_server import MAX_UPLOAD_BYTES
from raysim.inputs.capacity import size_text
from raysim.models.joint.saved.storage import model_files
from raysim.readers.files import files_of, is_pattern

REQUEST_FILE = "order.json"


def zipped(files: Mapping[str, bytes | Location]) -> bytes:
    """Zip files reproducibly, so that a cluster can tell whether it already has the archive."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, file in files.items():
            content = file if isinstance(file, bytes) else file.read_bytes()
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 3)
            if buffer.tell() > MAX_UPLOAD_BYTES:
                raise InputError(
                    f"The job's files exceed {size_text(MAX_UPLOAD_BYTES)} when packed, the most "
                    "that Ray's job server takes. Put the data at an address such as s3://…."
                )
    return buffer.getvalue()


def request_files(config: Config, request: dict[str, Any]) -> dict[str, bytes | Location]:
    """Return the files to upload: the request, and the local files that its config reads."""
    files: dict[str, bytes | Location] = {}
    origins: dict[str, str] = {}

    def sent(key: str, value: str) -> str:
        path, home = Path(value), f"inputs/{len(origins)}"
        if is_address(value) or not path.is_absolute():  # A relative name is the market's column.
            return value
        there = f"{home}/{path.name}"
        if key == "model.load":
            files.update({f"{there}/{file.name}": file for file in model_files(path)})
        elif is_pattern(path):
            there = f"{home}/*/{path.name}"
            files.update({f"{home}/{i:06}/{x}": file for i, (x, file) in enumerate(files_of(path))})
        elif path.is_dir():
            files.update({f"{there}/{name}": file for name, file in files_of(path)})
        elif path.is_file():  # The check lets a file be missing only if the command never reads it.
            files[there] = path
        origins[there] = value
        return there

    raw = config.model_dump(mode="json", exclude_unset=True)
    change_paths(type(config), raw, sent)
    return files | {
        REQUEST_FILE: json.dumps(request | {"config": raw, "origins": origins}).encode()
    }
