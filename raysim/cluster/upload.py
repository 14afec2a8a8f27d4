"""What is sent to a cluster: the request with its data files, and raysim itself if need be."""

import io
import json
import zipfile
from collections.abc import Mapping
from typing import Any

from raysim.config import Config
from raysim.core.errors import InputError
from raysim.core.locations import Location
from raysim.engine.job_server import MAX_UPLOAD_BYTES
from raysim.inputs.capacity import size_text
from raysim.runs.input_files import portable_config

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
    raw, files, origins = portable_config(config)
    content = json.dumps(request | {"config": raw, "origins": origins}).encode()
    return {**files, REQUEST_FILE: content}
