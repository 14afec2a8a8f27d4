"""The kinds of risk factor, and the only code that finds a kind from a factor's name.

Names are parsed where they come in as text: in configs, saved models and result tables. Everywhere
else a `RiskFactor` carries its kind.
"""

from raysim.core.errors import InputError
from raysim.riskfactors.change import Change
from raysim.riskfactors.factor import FactorKind, RiskFactor
from raysim.riskfactors.kinds.curve import CURVE, REAL_CURVE
from raysim.riskfactors.kinds.future import FUTURE_NEAR_ZERO
from raysim.riskfactors.kinds.implied import IMPLIED
from raysim.riskfactors.kinds.price import PRICE
from raysim.riskfactors.kinds.spread import SPREAD
from raysim.riskfactors.kinds.surface import ATM, CURVATURE, PARITY, SKEW, SLIDE, TERM
from raysim.riskfactors.units import Unit

# The order is that of the kinds' columns in a model.
FACTOR_KINDS: list[FactorKind] = [PRICE, FUTURE_NEAR_ZERO, CURVE, SPREAD, IMPLIED]
FACTOR_KINDS += [SKEW, CURVATURE, PARITY, TERM, ATM, SLIDE, REAL_CURVE]


class UnknownKindError(InputError):
    """A saved model has a risk factor of a kind that is not registered."""


def register(kind: FactorKind) -> None:
    """Add a kind of risk factor. Its key is then valid under `data`, and in `raysim.fit`."""
    name = type(kind).__name__
    if not (kind.prefix.isidentifier() and kind.key.isidentifier()):
        raise InputError(f"{name} needs a prefix and a key, each of one word.")
    if any(kind.prefix == x.prefix or kind.key == x.key for x in FACTOR_KINDS):
        raise InputError(f"The prefix or the key of {name} is another kind's. Choose another.")
    if kind.change.compounds:
        raise InputError(
            f"Only prices have relative changes. Give {name} Change.LOG, or put its series in "
            "data.prices."
        )
    if (kind.shock_unit in (Unit.BASIS_POINTS, Unit.NUMBER)) != (kind.change is Change.ABSOLUTE):
        raise InputError(
            f"The shock_unit of {name} does not fit its change. Absolute changes are shocked in "
            "Unit.BASIS_POINTS, and log changes in Unit.PERCENT or Unit.VOLATILITY."
        )
    FACTOR_KINDS.append(kind)


def kinds_by_key() -> dict[str, FactorKind]:
    """Return the kinds that have files of their own, by their key under `data`."""
    return {kind.key: kind for kind in FACTOR_KINDS if kind.key}


def kind_of(name: str) -> FactorKind:
    """Return the kind whose prefix begins a name. Any other name, such as NYSE:IBM, is a price."""
    prefix, _, rest = name.partition(":")
    return next((x for x in FACTOR_KINDS if rest and x.prefix == prefix), PRICE)


def saved_level_factor(name: str, is_future: bool) -> RiskFactor:
    """Rebuild from its name a saved model's risk factor that moves by changes, as a rate does."""
    kind = kind_of(name)
    if kind.prefix:
        return kind.parse(name)
    if is_future:
        return FUTURE_NEAR_ZERO.factor(name)
    raise UnknownKindError(
        f"The model has the risk factor {name}, but no kind with the prefix "
        f"{name.partition(':')[0]!r} is registered. Import the code that registers it before "
        "loading the model, or fit the model again without it."
    )
