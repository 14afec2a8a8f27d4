"""The kinds of value that keys take."""

from datetime import date
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from raysim.conventions import measure_named
from raysim.data.reading.dates import readings
from raysim.errors import InputError
from raysim.measures.definitions import check_confidence

LONGEST_HORIZON = 2520


def whole(value: Any) -> Any:
    """Let 1e6 and "2" stand for whole numbers, and let true stand for none."""
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, str):
        for parse in (int, float):
            try:
                return parse(value)
            except ValueError:
                continue
    return value


def as_list(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    return value if isinstance(value, list | tuple | range) else [value]


def by_name(entries: Any) -> Any:
    """A mapping by name, or a list whose entries have a `name`."""
    if isinstance(entries, list) and all(isinstance(x, dict) and "name" in x for x in entries):
        named = {x["name"]: {key: x[key] for key in x if key != "name"} for x in entries}
        if len(named) < len(entries):
            raise InputError("two entries have one name.")
        entries = named
    return {str(name): x for name, x in entries.items()} if isinstance(entries, dict) else entries


def _confidence(level: float) -> float:
    check_confidence(level)
    return level


def _date(value: Any) -> date:
    days = set(readings(str(value)).values())
    if len(days) != 1:
        raise InputError(f"write the date as 2024-12-31, not {value!r}.")
    return days.pop()


def _fraction(value: Any) -> Any:
    """Let "-20%" stand for -0.2."""
    return float(value[:-1]) / 100 if isinstance(value, str) and value.endswith("%") else value


Whole = Annotated[int, BeforeValidator(whole)]
Days = Annotated[Whole, Field(ge=1, le=LONGEST_HORIZON)]
Files = str | list[str]
Name = Annotated[str, Field(coerce_numbers_to_str=True)]
Date = Annotated[date, BeforeValidator(_date)]
Listed = BeforeValidator(as_list)
Ascending = AfterValidator(lambda values: tuple(sorted(set(values))))
Fraction = Annotated[float, BeforeValidator(_fraction)]
Confidence = Annotated[float, AfterValidator(_confidence)]
Measure = Annotated[str, AfterValidator(measure_named)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
