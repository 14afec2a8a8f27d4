"""The sentences that state an optimum: its risk, its constraints, its trades and their funding."""

import numpy as np
import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.core.wording import capital_sentence, count_with_noun, figure_label, money_text

SMALLEST_TRADE = 5e-5  # of capital; less shows as 0.00%
_SMALLEST_RISK = 5e-5
_MOST_CONSTRAINTS = 12


def optimum_sentence(run: RunRecord) -> str:
    table = run.tables["optimum"]
    rows = list(table.itertuples())
    risk = (
        f"{_with_money(rows[0].adjusted_risk, run)} allowing for estimation error"
        if "adjusted_risk" in table  # hedges, and runs of the first release, lack it
        else _unadjusted_risk(table)
    )
    return (
        f"As of {run.info['as_of']}, the optimal portfolio's "
        f"{figure_label(rows[0], run.info['period'])} is {risk}, against "
        f"{_with_money(rows[-1].risk, run)} for the present one."
    )


def _with_money(share: float, run: RunRecord) -> str:
    amounts = [money_text(share * x["amount"]) for x in run.info["capital"].values()]
    return f"{share:z.2%}" + (f" ({amounts[0]})" if amounts else "")


def _unadjusted_risk(table: pd.DataFrame) -> str:
    chosen_on, *fresh, _ = table["risk"]
    if not fresh:
        return f"{chosen_on:.2%}"
    return f"{chosen_on:.2%} on the paths that it was chosen on and {fresh[0]:.2%} on fresh ones"


def _allowance_lines(table: pd.DataFrame) -> list[str]:
    if "adjusted_risk" not in table:
        return []
    plain, adjusted = table[["risk", "adjusted_risk"]].iloc[-2]
    factor = f", a factor of {adjusted / plain:.2f}" if plain >= _SMALLEST_RISK else ""
    return [
        f"By the model alone, the optimum's risk is {_unadjusted_risk(table)}. An optimiser "
        "favours whatever the model happens to understate, so the allowance adds "
        f"{adjusted - plain:.2%} of capital{factor}."
    ]


def optimum_details(run: RunRecord) -> list[str]:
    """Return sentences on the allowance for estimation error, capital, constraints and trades."""
    info, table = run.info, run.tables["trades"]
    weights = table[["present", "weight"]]
    # With hedges, the table has only those, and run.json has the whole book's exposure.
    sides = info.get("exposure", {"net": weights.sum(), "gross": weights.abs().sum()})
    exposures = (
        f"{name} exposure {now:z.1%} now and {optimal:z.1%} at the optimum"
        for name, (now, optimal) in (("Net", sides["net"]), ("gross", sides["gross"]))
    )
    constraints = list(info.get("constraints", {}).values())
    if omitted := len(constraints[_MOST_CONSTRAINTS:]):
        constraints[_MOST_CONSTRAINTS:] = [f"and {omitted:,} more in run.json"]
    return [
        *_allowance_lines(run.tables["optimum"]),
        *filter(None, [capital_sentence(info, info["capital"])]),
        *([f"Constraints: {'; '.join(constraints)}."] if constraints else []),
        "; ".join(exposures) + ".",
        f"{count_with_noun(int((table['trade'].abs() >= SMALLEST_TRADE).sum()), 'trade')}, the "
        f"largest first. Turnover {info['turnover']:.1%}; certified gap at most "
        f"{gap_text(info['gap'])}.",
        *_order_lines(table),
        *_borrowing_lines(run),
    ]


def _borrowing_lines(run: RunRecord) -> list[str]:
    funding = run.info.get("funding", {})
    if not funding.get("borrowed"):
        return []
    cost, cash, borrowed = (_with_money(funding[x], run) for x in ("cost", "cash", "borrowed"))
    return [f"The trades need {cost} in cash, and the book has {cash}, so {borrowed} is borrowed."]


def _order_lines(trades: pd.DataFrame) -> list[str]:
    if "quantity_money" not in trades:  # the first release wrote none
        return []
    if trades["money"].isna().all():
        return ["For the trades in money and shares, set portfolio.value."]
    if (money := trades["quantity_money"]).isna().all():
        return ["For the trades in shares, give data.prices."]
    bought, sold = _by_sign(money)
    if "cost" not in trades:
        return [f"In whole quantities, they buy {bought} and sell {sold}."]
    paid, received = _by_sign(trades["cost"])
    return [
        f"In whole quantities, they pay {paid} and receive {received} in premiums and prices. "
        f"Their notional is {bought} long and {sold} short."
    ]


def _by_sign(amounts: pd.Series) -> tuple[str, str]:
    return money_text(amounts.clip(lower=0).sum()), money_text(-amounts.clip(upper=0).sum())


def gap_text(gap: float) -> str:
    """Return a bound on the solver's relative gap in percent, rounded up to four decimals."""
    return f"{max(np.ceil(gap * 1e6), 1) / 1e6:.4%}"
