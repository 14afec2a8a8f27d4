"""The kinds of value that keys take."""

import re
from datetime import date
from typing import Annotated, Any, ClassVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
)

from raysim.core.conventions import measure_named
from raysim.core.errors import InputError
from raysim.readers.dates import possible_dates
from raysim.risk.measures import check_confidence

LONGEST_HORIZON = 2520
_MOST_REFUSED = 1000


def whole(value: Any) -> Any:
    """Prepare a value for validation as an integer, so that "1e6" passes and true does not."""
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
    """Convert a config's list of mappings that each have a `name` to one mapping by that name."""
    if isinstance(entries, list) and all(isinstance(x, dict) and "name" in x for x in entries):
        if any(isinstance(x["name"], list | dict) for x in entries):
            raise InputError("an entry's name must be plain text.")
        named = {x["name"]: {key: x[key] for key in x if key != "name"} for x in entries}
        if len(named) < len(entries):
            raise InputError("two entries have one name.")
        entries = named
    return {str(name): x for name, x in entries.items()} if isinstance(entries, dict) else entries


def _confidence(level: float) -> float:
    check_confidence(level)
    return level


def _date(value: Any) -> date:
    days = set(possible_dates(str(value)).values())
    if len(days) != 1:
        raise InputError(f"write the date as 2024-12-31, not {value!r}.")
    return days.pop()


def _year_as(month: int, day: int) -> BeforeValidator:
    """Return a validator that reads a bare year, such as 2015, as this month and day of it."""
    return BeforeValidator(
        lambda x: f"{x}-{month}-{day}" if re.fullmatch("[0-9]{4}", str(x)) else x
    )


def _fraction(value: Any) -> Any:
    """Let "-20%" stand for -0.2."""
    if not (isinstance(value, str) and value.endswith("%")):
        return value
    try:
        return float(value[:-1]) / 100
    except ValueError:
        raise InputError(f"write a percentage as 2.5%, not {value!r:.60}.") from None


class Percentage(float):
    """A fraction that was written with a percent sign, as `text`."""

    text: str

    @classmethod
    def of(cls, value: float, text: str) -> "Percentage":
        made = cls(value)
        made.text = text
        return made


def _keeping_percent_sign(value: Any, validate: ValidatorFunctionWrapHandler) -> float:
    number = validate(_fraction(value))
    if not (isinstance(value, str) and value.endswith("%") and may_mean_percent(number)):
        return float(number)
    return Percentage.of(number, value)


def may_mean_percent(share: float) -> bool:
    """Return whether a fraction is 1 or more and had no % sign, as when 3 is written for 3%."""
    return share >= 1 and not isinstance(share, Percentage)


Whole = Annotated[int, BeforeValidator(whole)]
Days = Annotated[Whole, Field(ge=1, le=LONGEST_HORIZON)]
Files = str | list[str]
Name = Annotated[str, Field(coerce_numbers_to_str=True)]
Date = Annotated[date, BeforeValidator(_date)]
StartDate = Annotated[Date, _year_as(1, 1)]
EndDate = Annotated[Date, _year_as(12, 31)]
Listed = BeforeValidator(as_list)
Ascending = AfterValidator(lambda values: tuple(sorted(set(values))))
Fraction = Annotated[float, BeforeValidator(_fraction)]
ShareOfCapital = Annotated[
    float,
    Field(ge=0),
    WrapValidator(_keeping_percent_sign),
    PlainSerializer(lambda share: getattr(share, "text", share)),
]
Confidence = Annotated[float, AfterValidator(_confidence)]
Measure = Annotated[str, AfterValidator(measure_named)]


def _lowered(value: Any, refused: list[tuple[Any, ...]]) -> Any:
    """Return a nested value with the texts that pydantic refused put in lower case.

    `refused` has the path of each such text within the value.
    """

    def below(*steps: Any) -> list[tuple[Any, ...]]:
        return [path[1:] for path in refused if path and path[0] in steps]

    if not refused:
        return value
    if isinstance(value, list | tuple):
        return [
            _lowered(x, below(index, x.get("name")) if isinstance(x, dict) else refused)
            for index, x in enumerate(value)
        ]
    if isinstance(value, dict):
        lowered = dict(value)
        for key in value.keys() & {path[0] for path in refused if path}:
            if ("[key]",) not in below(key):
                lowered[key] = _lowered(value[key], below(key))
            elif _lowered(key, refused) not in lowered:
                lowered[_lowered(key, refused)] = lowered.pop(key)
        return lowered
    return value.lower() if isinstance(value, str) else value


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
    # A path in one of these keys is relative to the config file, and is sent with a submitted job.
    file_keys: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def key_names(cls) -> list[str]:
        """Return every valid key of the section."""
        return list(cls.model_fields)

    @field_validator("*", mode="wrap")
    @classmethod
    def _in_any_case(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        """Accept a choice in any letter case, by validating a refused text again in lower case.

        Free text, such as an asset's name, is never refused, and so keeps its case.
        """
        try:
            return validate(value)
        except ValidationError as error:
            if error.error_count() > _MOST_REFUSED:
                raise
            lowered = _lowered(value, [problem["loc"] for problem in error.errors()])
            if repr(lowered) == repr(value):
                raise
            try:
                return validate(lowered)
            except ValidationError as remaining:
                # Quote the user's own spelling, unless that would blame a valid choice too.
                fewer = remaining.error_count() < error.error_count()
                raise (remaining if fewer else error) from None
