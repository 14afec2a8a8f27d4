"""A dataclass of arrays as JSON, and back."""

from dataclasses import fields
from typing import Any

import numpy as np


def plain(holder: Any) -> dict[str, Any]:
    def listed(x: Any) -> Any:
        if isinstance(x, np.ndarray):
            return {"type": x.dtype.name, "shape": x.shape, "values": x.ravel().tolist()}
        return x

    return {field.name: listed(getattr(holder, field.name)) for field in fields(holder)}


def typed(saved: dict[str, Any]) -> dict[str, Any]:
    def restored(x: Any) -> Any:
        if isinstance(x, dict):
            return np.array(x["values"], x["type"]).reshape(x["shape"])
        return tuple(x) if isinstance(x, list) else x

    return {name: restored(value) for name, value in saved.items()}
