"""Find the funds that are under each rule, and refuse a rule whose requirements are not met."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from raysim.analyses.regulatory.settings import RegulatoryConfig
from raysim.config import Config
from raysim.core.errors import InputError, join_names
from raysim.inputs.books import refuse_greeks
from raysim.inputs.one_date import Inputs
from raysim.portfolio.books import Books
from raysim.portfolio.capital import NET, OF_FUND, STATED
from raysim.portfolio.nodes import node_entries
from raysim.portfolio.unpriced import SKIPPED

RULE_NAMES = {"ucits": "UCITS", "aifmd": "AIFMD", "18f-4": "Rule 18f-4", "basel": "Basel"}
# Each rule on VaR needs this many returns, or else so many calendar days of them.
_HISTORY = {"ucits": (250, "250 days"), "18f-4": (0, "three years"), "basel": (250, "a year")}
_THREE_YEARS = 3 * 365 - 4  # A window's first return is from the close before it.
_OLDEST_FIT = {"ucits": 92, "basel": 31}  # calendar days
_APPROACHES = {"commitment": "ucits", "limited": "18f-4"}
_UNLEVERAGED = 1.05  # A reference's gross exposure is at most this.


class Regulated(NamedTuple):
    """A book or fund, and the rules that it is under."""

    name: str
    rules: tuple[str, ...]
    benchmark: str | None
    approach: str | None
    closed_end: bool

    @property
    def has_var(self) -> bool:
        return bool(_HISTORY.keys() & set(self.rules))

    def approach_under(self, rule: str) -> str:
        """Return the test that binds the fund under a rule."""
        if self.approach and _APPROACHES.get(self.approach, rule) == rule:
            return self.approach
        return "relative" if self.benchmark else "absolute"


def regulated_funds(books: Books, config: Config) -> list[Regulated]:
    """Return each fund with its own rules, or else with regulatory.rules.

    A book of the file is under those too, unless it is made of funds. Basel, which is a firm's
    rule, applies to it even then.
    """
    portfolio, usual, funds = config.portfolio, config.section(RegulatoryConfig).rules, []
    firms = {x.book for x in books.funds if x.path}
    for name in (*books.names[: books.file_count], *books.nodes):
        if fund := books.funds.get(books.node_of(name)):
            keys = portfolio.funds[fund.key]
            benchmark = keys.benchmark or portfolio.benchmark
            funds.append(
                Regulated(name, keys.rules or usual, benchmark, keys.approach, keys.closed_end)
            )
        elif name not in books.nodes and name not in books.unheld:
            rules = tuple(x for x in usual if x == "basel" or name not in firms)
            funds.append(Regulated(name, rules, portfolio.benchmark, None, False))
    if not (funds := [x for x in funds if x.rules]):
        raise InputError(
            f"No book is under a rule. Set regulatory.rules to any of {', '.join(RULE_NAMES)}, or "
            "give a fund its rules under portfolio.funds."
        )
    return funds


def check_requirements(
    funds: Sequence[Regulated], books: Books, inputs: Inputs, config: Config
) -> None:
    """Raise an error for the first rule that the data, the model or a fund cannot meet."""
    refuse_greeks(config.portfolio, "a regulator's rule")
    for fund in funds:
        if (rule := _APPROACHES.get(fund.approach or "")) and rule not in fund.rules:
            raise InputError(
                f"portfolio.funds: the approach {fund.approach} of {fund.name} is one of "
                f"{RULE_NAMES[rule]}. Add {rule} to its rules, or choose another."
            )
        for rule in fund.rules:
            with refusing(fund, rule):
                _check_fund(fund, rule, books, config)
                if rule in _HISTORY:
                    _check_history(rule, inputs)


@contextmanager
def refusing(fund: Regulated, rule: str) -> Iterator[None]:
    """Begin the message of any fault in the inputs with the fund and the rule."""
    try:
        yield
    except InputError as error:
        raise InputError(
            f"{fund.name} cannot be tested under {RULE_NAMES[rule]}: {error}"
        ) from None


def _check_fund(fund: Regulated, rule: str, books: Books, config: Config) -> None:
    capital, own = (
        books.capital[books.names.index(fund.name)],
        books.funds.get(books.node_of(fund.name)),
    )
    stated = config.portfolio.funds[own.key].value if own else None
    stated = stated or (None if fund.name in books.nodes else config.portfolio.value)
    is_net = capital is not None and stated is not None and capital.basis in (STATED, OF_FUND, NET)
    if rule != "basel" and not is_net:
        key = f"portfolio.funds.{own.key}.value" if own else "portfolio.value"
        raise InputError(
            f"the rule needs a stated net asset value. Set {key} to that amount, or to net if the "
            "file lists all of the fund's positions and cash."
        )
    entries = node_entries(books, fund.name)
    if len(skipped := entries["asset"][entries["treatment"] == SKIPPED].unique()):
        raise InputError(
            f"the rule covers all positions, but {join_names(skipped)} is skipped. Give its prices "
            "or terms, or a column `proxy` that names a series for it."
        )
    if rule == "ucits" and fund.approach == "relative" and fund.benchmark is None:
        raise InputError("a relative VaR needs a reference. Give the fund a benchmark.")
    if rule in ("ucits", "18f-4") and fund.benchmark in books.names:
        book = books.names.index(str(fund.benchmark))
        values, priced = books.holdings[book] * books.unit_values, books.instruments.priced
        has_derivatives = books.instruments.quantities[book, priced.is_derivative].any()
        if has_derivatives or np.abs(values).sum() > _UNLEVERAGED:
            raise InputError(
                f"its reference {fund.benchmark} has derivatives or leverage. Name one without."
            )


def _check_history(rule: str, inputs: Inputs) -> None:
    panel, saved = inputs.panel, inputs.saved
    if panel.period != "day":
        raise InputError(f"the rule needs daily data, and these are by {panel.period}.")
    dates = list(saved.history.dates) + list(panel.dates) if saved else panel.dates
    dates = dates[-(inputs.family.lookback or len(dates)) :]
    first, (count, needed) = saved.fitted_from if saved else dates[0], _HISTORY[rule]
    if len(dates) < count or (not count and (dates[-1] - first).days < _THREE_YEARS):
        key = "model.lookback" if inputs.family.lookback else "data.window"
        raise InputError(
            f"the rule needs {needed} of data, but the model rests on {first} to {dates[-1]}. Give "
            f"a longer history, and set {key} to {count or 790} or more."
        )
    if saved and (age := (dates[-1] - saved.fitted_to).days) > _OLDEST_FIT.get(rule, age):
        raise InputError(
            f"the model was fitted {age} days ago, and the rule allows {_OLDEST_FIT[rule]}. Fit it "
            "again, or lower nightly.refit_every."
        )
