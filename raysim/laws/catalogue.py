"""The laws of one innovation, by the names that a config gives them."""

from dataclasses import asdict
from typing import Any

from raysim.laws.fourier import CTS, Stable
from raysim.laws.nts import NTS
from raysim.laws.skewed import Normal, SkewNormal, SkewT, T
from raysim.laws.standard import Law

LAWS: dict[str, type[Law]] = {
    "nts": NTS,
    "normal": Normal,
    "t": T,
    "skew-normal": SkewNormal,
    "skew-t": SkewT,
    "cts": CTS,
    "stable": Stable,
}


def saved_law(law: Any) -> dict[str, Any]:
    return {"law": next(name for name, kind in LAWS.items() if kind is type(law)), **asdict(law)}


def restored_law(saved: dict[str, Any]) -> Law:
    return LAWS[saved["law"]](**{key: x for key, x in saved.items() if key != "law"})
