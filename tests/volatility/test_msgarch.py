"""Against 48 fits by the R package MSGARCH 2.51."""

import numpy as np
import pytest

from raysim.volatility.filtering import run_filter
from raysim.volatility.forecast import OneStepForecast
from raysim.volatility.garch import fit_garch
from raysim.volatility.params import GarchParams


def params_of(fit):
    def column(name, default=None):
        return [fit["params"].get(f"{name}_{k + 1}", default) for k in range(fit["K"])]

    return GarchParams(
        omega=column("alpha0"),
        a=column("alpha1"),
        g=column("alpha2", 0.0),
        b=column("beta"),
        nu=column("nu", np.inf),
        transition=np.reshape(fit["transition_matrix"], (fit["K"], fit["K"])),
    )


def test_filter_gives_the_same_likelihoods(msgarch):
    assert len(msgarch["fits"]) == 48
    for fit in msgarch["fits"]:
        path = run_filter(params_of(fit), msgarch["series"][fit["series"]]["returns"])
        assert path.loglik == pytest.approx(fit["loglik_at_params"], abs=1e-6, rel=0)


def test_fits_are_at_least_as_good(msgarch):
    gains = []
    for theirs in msgarch["fits"]:
        ours = fit_garch(
            msgarch["series"][theirs["series"]]["returns"],
            regimes=theirs["K"],
            leverage=theirs["model"] == "gjrGARCH",
            law={"std": "t", "norm": "normal"}[theirs["distribution"]],
        )
        gains.append(ours.loglik - theirs["loglik"])
        assert ours.fallback is None
        assert ours.bic + 2 * gains[-1] == pytest.approx(theirs["bic"])
        assert ours.aic + 2 * gains[-1] == pytest.approx(theirs["aic"])
    assert np.mean(np.array(gains) >= -0.5) >= 0.95
    assert np.mean(gains) > 0


def test_forecast_is_reproduced(msgarch):
    saved = msgarch["forecast"]
    keys = ("series", "model", "distribution", "K")
    (fit,) = [fit for fit in msgarch["fits"] if all(fit[key] == saved[key] for key in keys)]
    params, series = params_of(fit), msgarch["series"]["SMI"]["returns"]
    path = run_filter(params, series)
    forecast = OneStepForecast(path.state.probabilities, path.state.variances, params.nu, 0.0)
    assert path.filtered[-1] == pytest.approx(saved["last_filtered_probabilities"], rel=1e-10)
    assert forecast.probabilities == pytest.approx(saved["next_probabilities"], rel=1e-10)
    assert forecast.variances == pytest.approx(saved["next_regime_variances"], rel=1e-10)
    assert forecast.volatility == pytest.approx(saved["next_volatility"], rel=1e-10)
    refitted = fit_garch(series).forecast
    for at, rel in ((forecast, 1e-9), (refitted, 0.02)):
        for name, measure in (("VaR", at.var), ("ES", at.es)):
            signed = [-measure(1 - level) for level in saved["levels"]]
            assert signed == pytest.approx(saved["risk_exact"][name], rel=rel)
