"""The univariate innovation distributions, by the names that `model.law` and saved models use."""

from dataclasses import astuple
from typing import Any

from raysim.distributions.nts import NTS
from raysim.distributions.skewed import Normal, SkewNormal, SkewT, StudentT
from raysim.distributions.stable_and_cts import CTS, Stable
from raysim.distributions.univariate import Distribution

# Each class, and the saved keys of its parameters in the order of its constructor. Saved models
# hold these names and keys, so they stay as they are when a class or a field is renamed.
_REGISTRY: dict[str, tuple[type[Distribution], tuple[str, ...]]] = {
    "nts": (NTS, ("alpha", "theta", "beta")),
    "normal": (Normal, ()),
    "t": (StudentT, ("nu",)),
    "skew-normal": (SkewNormal, ("shape",)),
    "skew-t": (SkewT, ("nu", "shape")),
    "cts": (CTS, ("alpha", "right", "left")),
    "stable": (Stable, ("alpha", "beta")),
}
DISTRIBUTIONS = {name: family for name, (family, _) in _REGISTRY.items()}


def distribution_to_json(distribution: Any) -> dict[str, Any]:
    """Return the saved form, such as {"law": "t", "nu": 5.0}."""
    name = next(name for name, family in DISTRIBUTIONS.items() if family is type(distribution))
    _, keys = _REGISTRY[name]
    return {"law": name, **dict(zip(keys, astuple(distribution), strict=True))}


def distribution_from_json(saved: dict[str, Any]) -> Distribution:
    """Rebuild a distribution from the saved form that `distribution_to_json` returns."""
    family, keys = _REGISTRY[saved["law"]]
    return family(*(saved[key] for key in keys))
