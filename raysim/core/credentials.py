"""Keep passwords and tokens out of whatever is shown or stored."""

import os
import re
from typing import Any

# user:password@ or token@ after the scheme. A password may hold a slash, as AWS keys do.
_USER = re.compile(r"(?<=://)(?:[^/\s:@]*:(?!\d+[/?])\S*|[^/\s]*)@")
_QUERY = re.compile(
    r"([?&;][\w.-]*(?:secret|password|passwd|pwd|token|key|sig)[\w-]*=)[^&;\s'\"]+", re.I
)
_VARIABLES = re.compile(r"(MLFLOW|AWS|RAY|AZURE|DATABRICKS)_.*(TOKEN|PASSWORD|SECRET|ACCESS_KEY)$")
_SHORTEST = 8  # A shorter value could be an ordinary word.


def without_credentials(text: str) -> str:
    for name in filter(_VARIABLES.match, os.environ):
        if len(value := os.environ.get(name, "")) >= _SHORTEST:
            text = text.replace(value, "***")
    return _QUERY.sub(r"\1***", _USER.sub("", text))


def redacted(value: Any) -> Any:
    """Return nested lists and mappings with the credentials removed from every URL in them."""
    if isinstance(value, dict):
        return {key: redacted(item) for key, item in value.items()}
    if isinstance(value, list):
        return [redacted(item) for item in value]
    return without_credentials(value) if isinstance(value, str) and "://" in value else value
