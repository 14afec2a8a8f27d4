"""Warn of a fraction under optimize that looks as if it had another unit."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from statistics import median

from raysim.analyses.optimize.fractions import USUAL
from raysim.analyses.optimize.problem import expected_returns_of
from raysim.analyses.optimize.settings import OptimizeConfig
from raysim.config.values import Percentage
from raysim.core.conventions import PER_YEAR
from raysim.core.errors import InputError
from raysim.core.remarks import Remark
from raysim.core.wording import count_with_noun

# This is the usual maximum for an asset, a group or the net exposure, if shorts are allowed.
_LEVERED_WEIGHT = 3.0
_GROSS = 10.0  # This is the usual maximum for gross exposure, or for an exposure to a factor.
_YEARLY_MEAN = USUAL.mean * PER_YEAR["day"]
_OUTLYING = 5  # A single one of several means may be this many times the usual mean.


@contextmanager
def appended_to_errors(warnings: list[Remark]) -> Iterator[None]:
    """Add these warnings to an input error: a wrong unit may be why no weights are feasible."""
    try:
        yield
    except InputError as error:
        error.args = (" ".join([str(error), *warnings]),)
        raise


def optimize_unit_warnings(keys: OptimizeConfig, horizon: int | None, period: str) -> list[Remark]:
    """Warn of suspect units under optimize. horizon is None for scenarios of unknown length."""
    return [
        unit_warning(f"optimize.{key}", warning)
        for key, warning in suspect_keys(keys, horizon, period)
    ]


def unit_warning(key: str, text: str) -> Remark:
    return Remark.warning("suspect-unit", f"{key} {text}", key)


def suspect_keys(
    keys: OptimizeConfig, horizon: int | None, period: str
) -> Iterator[tuple[str, str]]:
    """Yield the name of each optimiser setting that may be in the wrong unit, and a warning.

    The warning is worded to follow the setting's name.
    """
    horizon_text = count_with_noun(horizon, period) if horizon else "the horizon"
    lows = [keys.min_weight, *(low or 0 for low, _ in keys.bounds.values())]
    net = max(USUAL.weight, *(abs(x or 0) for x in keys.net_exposure or (0,)))
    # Without shorts no weight exceeds the net exposure, so a higher cap could never bind.
    weight = max(net, _LEVERED_WEIGHT) if min(lows) < 0 else net
    capital = "of capital"
    sizes: dict[str, tuple[tuple[float | None, ...], float, str]] = {
        "min_weight": ((keys.min_weight,), weight, capital),
        "max_weight": ((keys.max_weight,), weight, capital),
        **{f"bounds.{name}": (x, weight, capital) for name, x in keys.bounds.items()},
        **{f"groups.{name}": ((x.min, x.max), weight, capital) for name, x in keys.groups.items()},
        **{f"exposures.{name}": (x, _GROSS, capital) for name, x in keys.exposures.items()},
        "net_exposure": (keys.net_exposure or (), _LEVERED_WEIGHT, capital),
        "max_gross": ((keys.max_gross,), _GROSS, capital),
        "max_turnover": ((keys.max_turnover,), 2 * weight, capital),
        "max_risk": ((keys.max_risk,), USUAL.weight, f"of capital over {horizon_text}"),
        "cost": ((keys.cost,), USUAL.cost, "of each amount traded"),
        "trim": ((getattr(keys, "trim", None),), USUAL.trim, "of capital at each trim"),
    }
    named: set[str] = set()  # One example is enough for a mapping.
    for key, (values, usual, unit) in sizes.items():
        for value in values:
            if (warning := too_large(value, usual, unit)) and key.partition(".")[0] not in named:
                named.add(key.partition(".")[0])
                yield key, warning

    means: Mapping[str, list[float]] = {
        "expected_returns": list((expected_returns_of(keys) or {}).values()),
        "min_return": [keys.min_return or 0],
        "floors": [x for x in keys.floors or () if x > 0][:1],  # Higher ones may be out of reach.
    }
    for key, given in means.items():
        if horizon:
            warning = _not_per_horizon(given, horizon_text, horizon / PER_YEAR[period])
        else:
            warning = too_large(
                max(given, key=abs, default=0), USUAL.weight, f"over {horizon_text}"
            )
        if warning:
            yield key, warning


def too_large(value: float | None, usual: float, unit: str) -> str:
    if value is None or isinstance(value, Percentage) or abs(value) <= usual:
        return ""
    return (
        f"is a fraction, so {value:g} means {100 * value:,.6g}% {unit}. For percent write "
        f"{value:g}%; if it is meant, write {100 * value:g}%."
    )


def _not_per_horizon(means: list[float], horizon_text: str, years: float) -> str:
    plain = [x for x in means if x and not isinstance(x, Percentage)]
    if not plain:
        return ""
    largest, usual = max(plain, key=abs), min(_YEARLY_MEAN * years, 1.0)
    if median(map(abs, plain)) <= usual and abs(largest) <= _OUTLYING * usual:
        return ""
    yearly = largest / 100 if abs(largest) >= 1 else largest
    return (
        f"is a fraction over the horizon of {horizon_text}, so {largest:g} means about "
        f"{largest / years:,.0%} a year. For {100 * yearly:g}% a year write {yearly * years:.2g}; "
        f"if it is meant, write {100 * largest:g}%."
    )
