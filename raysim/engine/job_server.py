"""A client of Ray's Jobs REST API.

Ray's own client has no timeouts, lets RAY_ADDRESS override the address that it is given, and
cannot fetch a file.
"""

import hashlib
import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import quote

import requests

from raysim.core.credentials import without_credentials
from raysim.core.errors import InputError, RaysimError

MAX_UPLOAD_BYTES = 100 * 2**20  # the server's limit
_TIMEOUTS = (5, 60)  # seconds to connect, and to answer
_TOKEN_REMEDY = "Put the cluster's token in RAY_AUTH_TOKEN, or in the file ~/.ray/auth_token."


class UnreachableError(InputError):
    """The job server did not answer. The job may well be running."""


@dataclass(frozen=True)
class JobState:
    status: str
    exit_code: int | None
    message: str
    node: str | None  # The node on which the job's driver runs.
    metadata: dict[str, str]

    @property
    def ended(self) -> bool:
        return self.status in ("SUCCEEDED", "FAILED", "STOPPED")


class JobServer:
    def __init__(self, address: str | None) -> None:
        address = (
            address or os.environ.get("RAY_API_SERVER_ADDRESS") or os.environ.get("RAY_ADDRESS")
        )
        if not address or not address.startswith(("http://", "https://")):
            raise InputError(
                "Give --address as the URL of the cluster's dashboard, like http://head:8265"
                + (f", not {address}." if address else ".")
            )
        self._address, self._token = address.rstrip("/"), _token()
        self.address = without_credentials(self._address)
        try:
            self.ray_version = str(self._call("GET", "/api/version").json()["ray_version"])
        except (ValueError, KeyError, TypeError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"What answers at {self.address} is not Ray's dashboard.") from None

    def upload(self, package: bytes) -> str:
        """Store a zip file, unless the cluster has it already, and return its address there."""
        name = f"_ray_pkg_{hashlib.sha256(package).hexdigest()[:32]}.zip"
        if not self._call("GET", f"/api/packages/gcs/{name}").ok:
            self._checked_call("PUT", f"/api/packages/gcs/{name}", data=package)
        return f"gcs://{name}"

    def submit(
        self, job: str, entrypoint: str, runtime_env: dict[str, Any], **metadata: str
    ) -> None:
        request = {"submission_id": job, "entrypoint": entrypoint, "runtime_env": runtime_env}
        self._checked_call("POST", "/api/jobs/", json=request | {"metadata": metadata})

    def state(self, job: str) -> JobState:
        reply = self._job_request("GET", job).json()
        return JobState(
            status=reply["status"],
            exit_code=reply.get("driver_exit_code"),
            message=reply.get("message") or "",
            node=reply.get("driver_node_id"),
            metadata=reply.get("metadata") or {},
        )

    def logs(self, job: str) -> str:
        return str(self._job_request("GET", job, "/logs").json()["logs"])

    def stop(self, job: str) -> bool:
        """Stop a job, and return whether it was still running."""
        return bool(self._job_request("POST", job, "/stop").json()["stopped"])

    def forget(self, job: str) -> None:
        self._job_request("DELETE", job)

    def download(self, node: str, name: str, sink: BinaryIO) -> None:
        """Copy a file from a node's log folder, the one folder that Ray serves."""
        query = {"node_id": node, "filename": name, "lines": -1, "timeout": 3600}
        with self._checked_call("GET", "/api/v0/logs/file", params=query, stream=True) as reply:
            reply.raw.decode_content = True
            try:
                shutil.copyfileobj(reply.raw, sink)
            except requests.urllib3.exceptions.HTTPError as error:  # type: ignore[attr-defined]
                raise UnreachableError(f"The download from {self.address} broke: {error}") from None

    def _job_request(self, method: str, job: str, path: str = "") -> requests.Response:
        reply = self._call(method, f"/api/jobs/{quote(job, safe='')}{path}")
        if reply.status_code == 404:
            raise InputError(f"The cluster at {self.address} knows no job {job}.")
        return self._checked(reply)

    def _checked_call(self, method: str, path: str, **options: Any) -> requests.Response:
        return self._checked(self._call(method, path, **options))

    def _checked(self, reply: requests.Response) -> requests.Response:
        if not reply.ok:
            last = (reply.text.strip().splitlines() or [reply.reason])[-1]
            kind = UnreachableError if reply.status_code in (502, 503, 504) else RaysimError
            raise kind(f"The cluster at {self.address} answered {reply.status_code}: {last:.300}")
        return reply

    def _call(self, method: str, path: str, **options: Any) -> requests.Response:
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        try:
            reply = requests.request(
                method, self._address + path, headers=headers, timeout=_TIMEOUTS, **options
            )
        except requests.RequestException as error:
            raise UnreachableError(
                f"No job server answers at {self.address} ({type(error).__name__}). Check the "
                "address: the dashboard's port is usually 8265."
            ) from None
        if reply.status_code == 401 and self._token:  # A cluster that takes no token answers so.
            self._token = None
            return self._call(method, path, **options)
        if reply.status_code in (401, 403):
            problem = "refused the token" if self._token else "needs an authentication token"
            raise InputError(f"The cluster at {self.address} {problem}. {_TOKEN_REMEDY}")
        return reply


def _token() -> str | None:
    """Return the cluster's authentication token, from where Ray itself looks, in its order."""
    named = os.environ.get("RAY_AUTH_TOKEN_PATH")
    file = Path(named) if named else Path.home() / ".ray" / "auth_token"
    token = os.environ.get("RAY_AUTH_TOKEN") or (file.read_text() if file.is_file() else "")
    if not (token := token.strip()).isascii() or not token.isprintable():
        raise InputError(f"The Ray token is not one line of plain text. {_TOKEN_REMEDY}")
    return token or None
