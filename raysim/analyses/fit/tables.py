"""The tables that describe a fitted model."""

from raysim.analyses.schema import Table, units

_NEEDS_FIT = "It needs a model that was fitted in this run, and not loaded."
_NEEDS_FACTORS = "It needs a model with factors that was fitted in this run."

TABLES = (
    Table("parameters", "The estimates, by driver and regime.", in_json=True),
    Table("exposures", "Each asset's exposure to each factor, with its standard error."),
    Table("factor_returns", "Each factor's return on each date.", needs=_NEEDS_FACTORS),
    Table(
        "factors",
        "Each factor's mean, volatility and variance inflation factor.",
        needs=_NEEDS_FACTORS,
    ),
    Table("factor_blocks", "The R² as each block of factors is added.", needs=_NEEDS_FACTORS),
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
)
