"""The tables of a regulatory run."""

from raysim.analyses.common.tables import COMPOSITION, EXCEPTIONS
from raysim.analyses.metrics import HEADLINE, RULES_FAILED, legal_name
from raysim.analyses.record import RunRecord
from raysim.analyses.schema import Metrics, Table, units

_NEEDS_RULES = "It needs rules."
_NEEDS_BASEL = "It needs the rule basel."


def _metrics(run: RunRecord) -> Metrics:
    table = run.tables["regulatory"]
    yield RULES_FAILED, (table["binding"] & ~table["passed"].fillna(True)).sum()
    for row in table.dropna(subset="value").itertuples():
        if row.binding and row.portfolio == table["portfolio"].iloc[0]:
            yield f"{HEADLINE}{legal_name(row.rule)}_{row.test}", row.value
        yield f"regulatory/{legal_name(row.portfolio)}/{row.rule}/{row.test}", row.value


REGULATORY_TABLES = (
    Table(
        "regulatory",
        "Each test of each rule, by fund, with its `source` and its `assumptions`. A `value` is a "
        "fraction of the net asset value, a ratio or a count. `passed` is empty without a limit. A "
        "`binding` test that fails is a breach.",
        units(money="money"),
        needs=_NEEDS_RULES,
        in_json=True,
        metrics=_metrics,
    ),
    Table(
        "overshootings",
        "The last 250 one-day VaRs at 99% and 97.5%, against the losses that followed. The "
        "`source` is a `night` of the series, or a `backtest` of today's positions.",
        units(fraction="var var_975 loss model_loss"),
        needs="It needs a rule on VaR, and a history to test on.",
    ),
    Table(
        "regulatory_history",
        "Each fund's figures of up to 60 nights, from which the next night goes on. `var` and "
        "`var_975` are over one day. Basel's figures are over ten, and in money if there is any.",
        units(fraction="var var_975", money="basel_var stressed_var imcc"),
        needs="It needs a rule on VaR.",
    ),
    Table(
        "liquidity_horizons",
        "The risk class and the liquidity horizon, in days, that each risk factor was given.",
        needs=_NEEDS_BASEL,
    ),
)
TABLES = (*REGULATORY_TABLES, COMPOSITION, EXCEPTIONS)
