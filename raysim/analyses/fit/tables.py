"""The tables that describe a fitted model."""

from raysim.analyses.common.surfaces import SURFACE
from raysim.analyses.metrics import HEADLINE
from raysim.analyses.record import RunRecord
from raysim.analyses.schema import Metrics, Table, units

_NEEDS_FIT = "It needs a model that was fitted in this run, and not loaded."
_NEEDS_FACTORS = "It needs a model with factors that was fitted in this run."


def _fit_metrics(run: RunRecord) -> Metrics:
    drivers = run.tables["parameters"].drop_duplicates("driver")
    yield f"{HEADLINE}minus_loglik", -drivers["loglik"].sum()
    yield f"{HEADLINE}fallbacks", (drivers["fallback"] != "").sum()


TABLES = (
    Table(
        "parameters",
        "The estimates, by driver and regime.",
        in_json=True,
        metrics=_fit_metrics,
    ),
    Table("exposures", "Each asset's exposure to each factor, with its standard error."),
    Table("factor_returns", "Each factor's return on each date.", needs=_NEEDS_FACTORS),
    Table(
        "factors",
        "Each factor's mean, volatility and variance inflation factor.",
        needs=_NEEDS_FACTORS,
    ),
    Table(
        "factor_blocks",
        "The R² as each block of factors is added.",
        needs=_NEEDS_FACTORS,
        metrics=lambda run: [("r_squared", run.tables["factor_blocks"]["r_squared"].iloc[-1])],
    ),
    Table(
        "factor_fit",
        "Each asset's R² and specific volatility.",
        units(fraction="specific_volatility"),
        needs=_NEEDS_FACTORS,
    ),
    Table("diagnostics", "Statistical tests of the returns and the residuals.", needs=_NEEDS_FIT),
    Table(
        "autocorrelations",
        "The autocorrelations of the returns and the residuals.",
        needs=_NEEDS_FIT,
    ),
    Table("regime_fit", "How well each regime's distribution fits its days.", needs=_NEEDS_FIT),
    SURFACE,
)
