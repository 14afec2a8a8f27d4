"""Resolve the defaults and downgrades of a stress scenario into the states of the issuers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from raysim.core.errors import InputError, join_names, suggestion
from raysim.credit.issuers import DEFAULTED_AT_ONCE, Issuer
from raysim.credit.ratings import DEFAULTED, GRADES, STATES, grade_of
from raysim.instruments.credit.names import is_pool, issuer_key, pool_name
from raysim.instruments.positions import PricedInstruments


class CreditEvents(NamedTuple):
    states: dict[str, float]  # by the name of each issuer's row
    fallen_stocks: list[str]

    @classmethod
    def of(
        cls,
        defaults: Sequence[str],
        downgrades: Mapping[str, str | None],
        priced: PricedInstruments,
    ) -> "CreditEvents":
        """Resolve issuers by their own names or by a position's. None downgrades by one grade."""
        events, spreads = cls({}, []), priced.market.spread_grades.spreads()
        for name, rating in {**downgrades, **dict.fromkeys(defaults, DEFAULTED)}.items():
            issuer = _issuer_named(name, priced)
            grade = STATES.index(grade_of(rating) or "") if rating else issuer.grade + 1
            if grade == len(GRADES):
                is_one = issuer.members == 1
                events.states[issuer.row] = DEFAULTED_AT_ONCE if is_one else 1 / issuer.members
                events.fallen_stocks.extend(filter(None, [issuer.stock]))
            elif issuer.members > 1:
                raise InputError(f"{name} is an index, which has no rating. Shock its spread.")
            elif grade <= issuer.grade:
                raise InputError(
                    f"{name} is {issuer.rating}, so {rating} is no downgrade by a letter grade. "
                    f"Write {STATES[issuer.grade + 1]} or lower."
                )
            else:
                events.states[issuer.row] = spreads[grade] / spreads[issuer.grade] - 1
        return events


def _issuer_named(name: str, priced: PricedInstruments) -> Issuer:
    issuers = {x.key: x for x in priced.layout.issuers}
    keys = priced.issuer_table["key"]
    by_position = dict(zip(priced.terms["asset"][keys.index], keys, strict=True))
    by_stock = {x.stock: x.key for x in issuers.values() if x.stock}
    tried = issuer_key(name), by_position.get(name), by_stock.get(name)
    for key in (*tried, issuer_key(pool_name(name)) if is_pool(name) else None):
        if key in issuers:
            return issuers[key]
    names = [x.name for x in issuers.values()]
    hint = suggestion(name, names) or f" It has {join_names(names, 10) or 'none'}."
    raise InputError(
        f"{name!r} is no issuer with credit risk in the portfolio.{hint} A government defaults "
        "only if its bonds have a `rating`."
    )
