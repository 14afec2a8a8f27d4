"""The keys under portfolio."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from raysim.config.data import FileKeys
from raysim.config.values import Ascending, Fraction, Listed, Name, Section, Whole, as_list, by_name
from raysim.core.conventions import RESERVED_LABELS
from raysim.core.errors import InputError, suggestion
from raysim.instruments.types.custom import Instrument
from raysim.marketdata.exchange_rates import currency_code, whole_unit
from raysim.models.presets import family_of
from raysim.models.settings import Settings
from raysim.portfolio.positions import StatementKeys, Unpriced
from raysim.portfolio.universe import MAX_AGE
from raysim.readers.options import ReadOptions
from raysim.scenarios.market import VOL_POWER
from raysim.statements.columns import UNUSED
from raysim.statements.vocabulary import all_roles


def _holdings(value: Any) -> Any:
    if not isinstance(value, str | dict):
        raise InputError("give `equal`, a mapping of assets to weights, or a file.")
    return {str(asset): x for asset, x in value.items()} if isinstance(value, dict) else value


def _trades(value: Any) -> Any:
    if isinstance(value, dict) and value:
        if all(isinstance(x, dict) and x for x in value.values()):  # by book or node
            return {str(node): _trade_sizes(x) for node, x in value.items()}
        return _trade_sizes(value)
    if isinstance(value, bool) or not isinstance(value, str | int | float | None):
        raise InputError("give a mapping of assets to amounts, a file, or the name of a book.")
    return None if value is None else str(value)


def _trade_sizes(sizes: dict[Any, Any]) -> dict[str, float | str]:
    return {str(asset): _trade_size(asset, size) for asset, size in sizes.items()}


def _trade_size(asset: object, size: Any) -> float | str:
    """Return a trade's size as a number, or as its text if it is a percentage."""
    is_percent = isinstance(size, str) and size.endswith("%")
    with suppress(TypeError, ValueError, OverflowError):
        number = float(size[:-1] if is_percent else size)
        if math.isfinite(number) and not isinstance(size, bool):
            return size if is_percent else number
    raise InputError(f"give {asset} an amount such as -100000 or -10%, not {size!r:.60}.")


def _capital(value: Any) -> Any:
    if isinstance(value, str) and value.strip().casefold() in ("net", "gross"):
        return value.strip().casefold()
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and 0 < float(value) < math.inf:
            return float(value)
    raise InputError(f"give net, gross or an amount greater than 0, not {value!r:.60}.")


def _columns(given: Any) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError("give a column for each role, as in {quantity: Amount}.")
    columns: dict[str, Any] = {}
    for key, name in given.items():
        role = str(key).casefold()
        if role not in (*all_roles(), UNUSED):
            raise InputError(
                f"{key!r} is not a role.{suggestion(role, all_roles())} Write role: column, with "
                f"one of {', '.join(all_roles())} or {UNUSED}."
            )
        if role == UNUSED:
            columns[role] = [str(x) for x in as_list(name) if x is not None]
        elif isinstance(name, str | int | None):
            columns[role] = None if name is None else str(name)
        else:
            raise InputError(f"{role} takes one column's name or position, or null for none.")
    names = [name for role, name in columns.items() if role != UNUSED and name is not None]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{twice[0]!r} has two roles. Give it one.")
    return columns


def _rate(rate: float) -> float:
    if abs(rate) > 0.5:
        raise InputError(f"{rate:g} would be {rate:.0%} a year. Write 4% or 0.04.")
    return rate


def _instruments(given: tuple[Any, ...]) -> tuple[Any, ...]:
    if not all(isinstance(x, Instrument) for x in given):
        raise InputError(
            "give each as a raysim.Instrument, from Python. Others are rows of the portfolio file."
        )
    return given


def _labels(names: tuple[str, ...]) -> tuple[str, ...]:
    if taken := [x for x in names if x.casefold() in RESERVED_LABELS]:
        raise InputError(
            f"results use the word {taken[0]} themselves. Rename that column, or leave it out."
        )
    return tuple(dict.fromkeys(names))


def _by_text(entries: Any) -> Any:
    """Make a mapping's keys text, since YAML reads a name such as 2030 as a number."""
    return {str(name): x for name, x in entries.items()} if isinstance(entries, dict) else entries


def _funds(entries: Any) -> Any:
    entries = by_name(entries)
    return {name: x or {} for name, x in entries.items()} if isinstance(entries, dict) else entries


Rule = Literal["ucits", "aifmd", "18f-4", "basel"]
Rules = Annotated[tuple[Rule, ...], Listed, AfterValidator(lambda x: tuple(dict.fromkeys(x)))]
_CapitalKey = Annotated[float | Literal["net", "gross"], BeforeValidator(_capital)]
_Columns = Annotated[dict[str, Any], BeforeValidator(_columns)]
_Currency = Annotated[str, AfterValidator(lambda x: whole_unit(currency_code(x)))]


class FundConfig(Section):
    """A book, or a node of the hierarchy, that is measured on a capital of its own."""

    weights: str | None = None
    columns: dict[str, Any] = {}  # noqa: RUF012
    value: _CapitalKey | None = None
    currency: _Currency | None = None
    benchmark: Name | None = None
    benchmark_currency: _Currency | None = None
    rules: Rules = ()
    approach: Literal["absolute", "relative", "commitment", "limited"] | None = None
    closed_end: bool = False

    @model_validator(mode="after")
    def _keys_belong_together(self) -> Self:
        if self.columns and self.weights is None:
            raise InputError("columns describes the fund's own file. Give that as weights.")
        if self.benchmark_currency and self.benchmark is None:
            raise InputError("benchmark_currency needs a benchmark.")
        return self


class GreekConfig(Section):
    """A position by its sensitivities: in money where its book has a capital, else in fractions."""

    name: Name
    portfolio: Name | None = None
    delta: dict[str, float] = {}  # noqa: RUF012
    gamma: dict[str, float | dict[str, float]] = {}  # noqa: RUF012

    @model_validator(mode="after")
    def _sensitive(self) -> Self:
        if not (self.delta or self.gamma):
            raise InputError(f"{self.name} needs a delta or a gamma.")
        return self


class PortfolioConfig(FileKeys):
    file_keys = ("weights", "trades", "look_through")

    weights: Annotated[str | dict[str, Any], BeforeValidator(_holdings)] = "equal"
    value: _CapitalKey | None = None
    columns: _Columns = {}  # noqa: RUF012
    cash: Annotated[tuple[Name, ...], Listed] = ()
    header_row: Annotated[tuple[Annotated[Whole, Field(ge=1)], ...], Listed, Ascending] = ()
    currency: _Currency | None = None
    max_age: Annotated[Whole, Field(ge=0)] = MAX_AGE
    unpriced: Unpriced = "stop"
    benchmark: Name | None = None
    trades: Annotated[str | dict[str, Any] | None, BeforeValidator(_trades)] = None
    greeks: Annotated[tuple[GreekConfig, ...], Listed] = ()
    hierarchy: Annotated[tuple[Name, ...], Listed] = ()
    labels: Annotated[tuple[Name, ...], Listed, AfterValidator(_labels)] = ()
    funds: Annotated[dict[str, FundConfig], BeforeValidator(_funds)] = {}  # noqa: RUF012
    look_through: Annotated[dict[str, str], BeforeValidator(_by_text)] = {}  # noqa: RUF012
    rate: Annotated[Fraction, AfterValidator(_rate)] | None = None
    vol_power: Annotated[float, Field(ge=0, le=2)] | None = None
    # Only Python can give instruments, since a file cannot hold their pricers.
    instruments: Annotated[tuple[Any, ...], Listed, AfterValidator(_instruments)] = Field(
        default=(), exclude=True
    )

    @model_validator(mode="after")
    def _funds_name_roles(self) -> Self:
        for name in self.funds:
            try:
                self.fund_statement_keys(name)
            except InputError as error:
                raise InputError(
                    f"funds.{name}.columns: {error} A name in portfolio.hierarchy or "
                    "portfolio.labels may be given a column too."
                ) from None
        return self

    @property
    def has_files(self) -> bool:
        """Whether the positions come from a file, or from a file for each fund."""
        is_file = isinstance(self.weights, str) and self.weights != "equal"
        return is_file or any(x.weights for x in self.funds.values())

    def read_options(self) -> ReadOptions:
        return ReadOptions(**self.model_dump(include=set(FileKeys.model_fields)))

    def vol_power_under(self, settings: Settings) -> float | None:
        """Return the power by which options follow implied volatility, or None for a surface.

        The joint presets that were released before the surface keep the power of ½.
        """
        has_surface = family_of(settings).has_default_surface
        return self.vol_power if self.vol_power is not None or has_surface else VOL_POWER

    def statement_keys(self) -> StatementKeys:
        return StatementKeys(
            self.columns, self.cash, self.header_row, self.hierarchy, self.unpriced, self.labels
        )

    def fund_statement_keys(self, fund: str) -> StatementKeys:
        """Return how to read a fund's own file, which need not have every level or label."""
        columns, own = self.funds[fund].columns, (*self.hierarchy, *self.labels)
        headers = {x: str(y) for x, y in columns.items() if x in own and y is not None}
        roles = _columns({x: y for x, y in columns.items() if x not in own})
        return replace(
            self.statement_keys(),
            columns=roles or self.columns,
            needs_levels=False,
            headers=headers,
        )
