"""The laws of one innovation, by the names that a config gives them."""

from dataclasses import asdict
from typing import Any

from raysim.distributions.fourier import CTS, Stable
from raysim.distributions.nts import NTS
from raysim.distributions.skewed import Normal, SkewNormal, SkewT, StudentT
from raysim.distributions.univariate import Distribution

DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "nts": NTS,
    "normal": Normal,
    "t": StudentT,
    "skew-normal": SkewNormal,
    "skew-t": SkewT,
    "cts": CTS,
    "stable": Stable,
}


def distribution_to_json(law: Any) -> dict[str, Any]:
    return {
        "law": next(name for name, kind in DISTRIBUTIONS.items() if kind is type(law)),
        **asdict(law),
    }


def distribution_from_json(saved: dict[str, Any]) -> Distribution:
    return DISTRIBUTIONS[saved["law"]](**{key: x for key, x in saved.items() if key != "law"})
