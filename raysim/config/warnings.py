"""The keys under warnings."""

import re
from functools import cache
from importlib.resources import files
from typing import Annotated, Any

import yaml
from pydantic import AfterValidator, BeforeValidator, Field

from raysim.config.values import Listed, Name, Section, as_list
from raysim.core.errors import InputError, suggestion


@cache
def warning_codes() -> dict[str, str]:
    """Return the meaning of each code that raysim's own warnings have."""
    catalogue = files("raysim.core").joinpath("warning_codes.yaml")
    return dict(yaml.safe_load(catalogue.read_text("utf-8")))


def _entries(given: Any) -> Any:
    entries = as_list(given)
    for entry in entries:
        subjects = entry.values() if isinstance(entry, dict) else ()
        if not isinstance(entry, str | dict) or any(x in (None, "", [], ()) for x in subjects):
            raise InputError(
                "an entry is a warning's code, or a code with its subjects, as in "
                f"{{stale-price: [XOM, CVX]}}; not {entry!r:.60}."
            )
    return entries


def _check_code(code: str) -> None:
    """Refuse an unknown code. A code with a dot belongs to an extension, and is not checked."""
    if "." not in code and code not in warning_codes():
        hint = suggestion(code, warning_codes())
        raise InputError(
            f"no warning has the code {code!r:.60}.{hint} A run lists its codes under `remarks` in "
            "run.json."
        )


_Subjects = Annotated[tuple[Name, ...], Listed, Field(min_length=1)]


def _codes_known(entries: tuple[Any, ...]) -> tuple[Any, ...]:
    for entry in entries:
        for code in [entry] if isinstance(entry, str) else entry:
            _check_code(code)
    return entries


class WarningsConfig(Section):
    accept: Annotated[
        tuple[str | dict[str, _Subjects], ...],
        BeforeValidator(_entries),
        AfterValidator(_codes_known),
    ] = ()

    def accepts(self, code: str, subject: str) -> bool:
        """Return whether warnings.accept silences a warning with this code and subject.

        It does if it lists the code alone, or with every name, such as an asset, in `subject`.
        """
        if code in self.accept:
            return True
        names = [x for entry in self.accept if isinstance(entry, dict) for x in entry.get(code, ())]
        one_name = f"(?:{'|'.join(map(re.escape, names))})"  # A name may itself hold a comma.
        return bool(names and subject and re.fullmatch(f"{one_name}(?:, {one_name})*", subject))
