"""Every form that a saved model can take, and how tests/released/models was made.

With release 0.1.0 installed, `python tests/models/saved_forms.py FOLDER` writes synthetic data,
and for each form a model, its risk, and its parameters after an update. A later format gets a
folder of its own.
"""

import contextlib
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import raysim

RELEASED_MODELS = Path(__file__).parents[1] / "released" / "models"
FITTED_DAYS, LATER_DAYS = 270, 10
OBSERVED = {"kind": "observed", "returns": "factor_returns.csv", "changes": "yield.csv"}
FUNDAMENTAL = {
    "kind": "fundamental",
    "market_cap": "caps.csv",
    "industries": "sectors.csv",
    "styles": ["size"],
    "weights": "sqrt_cap",
}
STATISTICAL = {"kind": "statistical", "count": 2}
# Keywords of raysim.fit, beside a preset, one regime and the market.
FORMS = {
    "two-regimes": {"regimes": 2},
    "mrs-mnts": {"preset": "mrs-mnts", "regimes": "auto", "mean": "regime"},
    "mc-mgarch": {"preset": "mc-mgarch"},
    "observed": {"factors": OBSERVED | {"stepwise": True}},
    "statistical": {"factors": STATISTICAL},
    "fundamental": {"factors": FUNDAMENTAL},
    "quadratic": {"factors": OBSERVED, "map": "quadratic"},
    "arma": {"mean": "arma"},
    "arima": {"forecast": "arima", "order": [2, 1, 0]},
    "state-space": {"factors": STATISTICAL, "forecast": "state-space"},
    "currencies": {"fx": "fx.csv", "portfolio": "book.csv", "currency": "USD"},
    **{name: {"law": name} for name in ("normal", "t", "skew-normal", "skew-t", "cts", "stable")},
    **{f"t-copula-{name}": {"law": name, "copula": "t"} for name in ("normal", "t", "skew-normal")},
    **{f"skewed-t-copula-{x}": {"law": x, "copula": "skewed-t"} for x in ("nts", "skew-t")},
}


def prices_for(form):
    """Like all the files here, these are looked for in the working directory."""
    prices = pd.read_csv("prices.csv", index_col=0, parse_dates=True)
    return prices if form == "fundamental" else prices[["MARKET", "A0", "A1", "TWIN"]]


def fit(form, preset="factor-mnts"):
    keys = {"preset": preset, "market": "MARKET", "regimes": 1} | FORMS[form]
    return raysim.fit(prices_for(form).iloc[:-LATER_DAYS], engine="inline", **keys)


def update(form, model):
    files = {key: x for key, x in FORMS[form].items() if key in ("factors", "fx")}
    return model.update(prices_for(form), engine="inline", **files)


def risk(model):
    weights = {"A0": 0.7, "A1": 0.5, "TWIN": -0.2}
    keys = {"confidence": 0.95, "measures": ["var", "es"], "horizon": 3, "engine": "inline"}
    return model.risk(weights, paths=20_000, **keys)


def write_data():
    rng, days = np.random.default_rng(0), 1 + FITTED_DAYS + LATER_DAYS
    dates = pd.bdate_range("2023-01-02", periods=days, name="date")
    stocks = [f"A{i}" for i in range(8)]
    stormy = np.where(np.arange(days) // 70 % 2, 2.0, 1.0)
    market, style, rate = 0.006 * stormy * rng.standard_t(6, (3, days))
    returns = np.column_stack([market, style, rate]) @ rng.normal([1, 0, 0], 0.4, (8, 3)).T
    returns = pd.DataFrame(returns + 0.008 * rng.standard_t(6, (days, 8)), dates, stocks)
    returns = returns.assign(TWIN=returns["A0"] + rng.normal(0, 0.002, days), MARKET=market)
    prices = 100 * (1 + returns).cumprod()
    prices.loc[dates[:-110], "A7"] = np.nan  # listed late
    prices.loc[dates[-LATER_DAYS - 2 : -LATER_DAYS], "A1"] = np.nan  # halted when it is fitted
    prices.round(3).to_csv("prices.csv")
    pd.DataFrame({"equity": market, "style": style}, dates).round(5).to_csv("factor_returns.csv")
    pd.DataFrame({"yield": 3 + 5 * rate.cumsum()}, dates).round(4).to_csv("yield.csv")
    euro = 1.1 * np.exp(rng.normal(0, 0.005, days).cumsum())
    pd.DataFrame({"EURUSD": euro}, dates).round(5).to_csv("fx.csv")
    caps = prices.drop(columns="MARKET").iloc[::20] * rng.uniform(1, 9, 9)
    caps.round(1).to_csv("caps.csv")
    sectors = {"asset": caps.columns, "sector": [f"sector {i % 2}" for i in range(9)]}
    pd.DataFrame(sectors).to_csv("sectors.csv", index=False)
    Path("book.csv").write_text("asset,quantity,currency\nA0,10,USD\nA1,10,EUR\nTWIN,-5,USD\n")


@contextlib.contextmanager
def in_data_folder(folder):
    (folder / "data").mkdir(parents=True)
    with contextlib.chdir(folder / "data"), warnings.catch_warnings(action="ignore"):
        yield


def write_form(folder, model, figures, later):
    """A model, its risk, and its parameters after an update."""
    model.save(folder)
    figures.to_csv(folder / "risk.csv", index=False)
    later.parameters.to_csv(folder / "updated_parameters.csv", index=False)


def main(folder):
    with in_data_folder(folder):
        write_data()
        for form in FORMS:
            model = fit(form)
            write_form(folder / form, model, risk(model), update(form, model))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
