"""The table of presets: each names a family of models, and its usual settings."""

from collections.abc import Mapping
from dataclasses import replace

from raysim.models.families.conditional_volatility import (
    ArmaGarchFamily,
    EwmaFamily,
    EwmaNormalMixtureFamily,
    GarchFamily,
)
from raysim.models.families.factor_covariance import FactorEwmaFamily, FactorGarchFamily
from raysim.models.families.joint import JointFamily
from raysim.models.families.lookback import (
    CornishFisherFamily,
    HistoricalFamily,
    MultivariateTFamily,
    NormalFamily,
)
from raysim.models.interface import ModelFamily
from raysim.models.settings import ClassicalSettings, JointSettings, Settings

DEFAULT_PRESET = "class-mnts"
_ROBUST = JointSettings(
    preset="robust-mnts",
    regimes=2,
    leverage=True,
    mean="constant",
    factors="market",
    correlation="auto",
    twins=True,
    scaled=False,
    own_mean=0.25,
    stickiness=0.0,
    residual_nu=None,
    residual_stay=1.0,
    follow_market=False,
    fit_betas=False,
    correlation_half_life=500.0,
    denoise=False,
    robust=True,
    lags=True,
    signals=True,
)
PRESETS: dict[str, ModelFamily] = {
    family.settings.preset: family
    for family in (
        JointFamily(replace(_ROBUST, preset="class-mnts", by_class=True)),
        # The default of the second release
        JointFamily(_ROBUST),
        # The default of the first release
        JointFamily(
            JointSettings(
                preset="factor-mnts",
                regimes=2,
                leverage=True,
                mean="constant",
                factors="market",
                correlation="auto",
                twins=True,
                scaled=True,
                own_mean=0.5,
                stickiness=50.0,
                residual_nu=8.0,
                residual_stay=0.95,
                follow_market=False,
                fit_betas=False,
                correlation_half_life=500.0,
                denoise=False,
            )
        ),
        # Peng, Kim and Mittnik (2022)
        JointFamily(
            JointSettings(
                preset="mrs-mnts",
                regimes="descending",
                leverage=False,
                mean="market-regime",
                factors="none",
                correlation="auto",
                twins=False,
                scaled=False,
                own_mean=1.0,
                stickiness=0.0,
                residual_nu=None,
                residual_stay=1.0,
                follow_market=True,
                fit_betas=True,
                correlation_half_life=None,
                denoise=True,
            )
        ),
        # Lu (2013)
        JointFamily(
            JointSettings(
                preset="mc-mgarch",
                regimes=1,
                leverage=False,
                mean="arma",
                factors="market",
                correlation="factors",
                twins=False,
                scaled=False,
                own_mean=1.0,
                stickiness=0.0,
                residual_nu=None,
                residual_stay=1.0,
                follow_market=False,
                fit_betas=False,
                correlation_half_life=None,
                denoise=False,
                law="cts",
                copula="skewed-t",
            )
        ),
        HistoricalFamily(ClassicalSettings("historical", lookback=250)),
        GarchFamily(ClassicalSettings("fhs", mean="constant", leverage=True), "bootstrapped"),
        NormalFamily(ClassicalSettings("normal", mean="zero", lookback=250)),
        EwmaFamily(ClassicalSettings("ewma", decay=0.94)),
        GarchFamily(ClassicalSettings("garch-normal", mean="zero", leverage=False), "normal"),
        GarchFamily(ClassicalSettings("garch-t", mean="zero", leverage=False), "t"),
        EwmaNormalMixtureFamily(ClassicalSettings("ewma-mixture", decay=0.94)),
        CornishFisherFamily(ClassicalSettings("cornish-fisher", mean="constant", lookback=250)),
        MultivariateTFamily(
            ClassicalSettings("mvt", mean="constant", lookback=250, estimator="mmf", max_nu=100.0)
        ),
        *(
            ArmaGarchFamily(ClassicalSettings(f"arma-garch-{name}", law=name))
            for name in ("normal", "t", "stable", "cts", "nts")
        ),
        FactorEwmaFamily(ClassicalSettings("vc-ewma", decay=0.99, factors="market")),
        FactorGarchFamily(ClassicalSettings("vc-mgarch", factors="market")),
    )
}
# These presets have normal tails, against which a backtest measures the others. The best is first.
NORMAL_PRESETS = ("arma-garch-normal", "garch-normal", "vc-mgarch", "vc-ewma", "ewma", "normal")


def family_of(settings: Settings) -> ModelFamily:
    """Return the model family of the settings' preset, with these settings."""
    return replace(PRESETS[settings.preset], settings=settings)


def normal_benchmark(models: Mapping[str, Settings]) -> str | None:
    """Return the name of the model that serves as the normal-tailed benchmark, or None.

    If several models have normal tails, `NORMAL_PRESETS` ranks them, with GARCH first.
    """
    names = {settings.preset: name for name, settings in models.items()}
    return next((names[preset] for preset in NORMAL_PRESETS if preset in names), None)
