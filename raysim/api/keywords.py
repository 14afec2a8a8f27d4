"""The keywords of the Python calls. Each is a config key that the call's analysis reads."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from typing import Any

from raysim.analyses.configuration import config_class
from raysim.analyses.registry import analysis_named
from raysim.config.data import FileKeys
from raysim.core.errors import InputError, suggestion
from raysim.portfolio.positions import StatementKeys
from raysim.readers.options import ReadOptions

# These keys are no keywords, since the calls have parameters of their own for them.
_PARAMETERS = {
    *(f"data.{name}" for name in ("prices", "returns", "market", "fx")),
    *("portfolio.weights", "model.load", "tracking.enabled"),
}
# A portfolio is read once, when it is made, so a later call cannot change these keys.
_FIXED_BY_PORTFOLIO = {
    f"portfolio.{name}"
    for name in (*FileKeys.model_fields, *(x.name for x in fields(StatementKeys)), "instruments")
}


def _keys_in(*sections: str) -> list[str]:
    defaults = config_class()()
    return [f"{x}.{key}" for x in sections for key in getattr(defaults, x).key_names()]


def _read_by(name: str, without: Iterable[str] = ()) -> list[str]:
    """Return the config keys that an analysis reads.

    Those of its own section come last, so that they win where two sections have a key of one name.
    """
    analysis, left_out = analysis_named(name), ("format_version", "engine", "tracking", *without)
    sections = [x for x in config_class().model_fields if x not in left_out]
    keys = _keys_in(*sorted(sections, key=lambda section: section == name))
    return [key for key in keys if analysis.reads_key(key) and key not in _FIXED_BY_PORTFOLIO]


def _price_file_keys() -> list[str]:
    applied_later = {"percent", "log", "splits", "bad_ticks", "volumes"}
    options = {f"data.{x.name}" for x in fields(ReadOptions) if x.name not in applied_later}
    return [key for key in _keys_in("data") if key in options] + _keys_in("warnings")


_FITTED = ("data", "model")  # A fitted model has settled these sections.
# A prepared book keeps a fixed number of plain paths, without contributions or trades.
_NOT_PREPARED = {
    *("simulation.sampling", "simulation.tolerance", "risk.contributions", "risk.hedge_with"),
    "portfolio.trades",
}
CALLS: dict[str, Callable[[], list[str]]] = {
    "read_prices": _price_file_keys,
    "Portfolio": lambda: _keys_in("portfolio"),
    "fit": lambda: _keys_in(*_FITTED, "warnings"),
    "Model.update": lambda: _keys_in("data", "warnings"),
    "Model.analyze": lambda: _read_by("risk", _FITTED),
    "Model.prepare": lambda: [x for x in _read_by("risk", _FITTED) if x not in _NOT_PREPARED],
    "Model.stress": lambda: [x for x in _read_by("stress", _FITTED) if x != "stress.scenarios"],
    "Model.regulatory": lambda: _read_by("regulatory", _FITTED),
    "Model.liquidity": lambda: [*_read_by("liquidity", _FITTED), "data.volumes"],
    "Model.optimize": lambda: _read_by("optimize", _FITTED),
    "optimize": lambda: _keys_in("optimize", "warnings"),
    "backtest": lambda: _read_by("backtest"),
    "walkforward": lambda: _read_by("walkforward"),
    "Result.track": lambda: _keys_in("tracking"),
}


def keywords_of(call: str) -> dict[str, str]:
    """Return the section of the config that each keyword of this call belongs to."""
    keys = (key.split(".") for key in CALLS[call]() if key not in _PARAMETERS)
    return {name: section for section, name in keys}


def by_section(call: str, keywords: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Sort a call's keywords into the sections of a config, and refuse any that it lacks."""
    known = keywords_of(call)
    sections: dict[str, dict[str, Any]] = {name: {} for name in known.values()}
    for key, value in keywords.items():
        if key not in known:
            others = [x for x in CALLS if key in keywords_of(x)]
            hint = f" It is one of {', '.join(others)}." if others else suggestion(key, known)
            hint = hint or f" It takes {', '.join(sorted(known))}."
            raise InputError(f"{call} has no keyword {key!r}.{hint}")
        sections[known[key]][key] = value
    return sections
