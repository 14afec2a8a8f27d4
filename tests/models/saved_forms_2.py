"""What format 2 adds to the forms of a saved model, and how tests/released/format_2 was made.

`python -m tests.models.saved_forms_2 FOLDER` writes synthetic data with signals; for each form a
model, its risk, and its parameters after an update; and the folder of one risk run.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import raysim
from tests.models.saved_forms import (
    LATER_DAYS,
    RELEASED_MODELS,
    STATISTICAL,
    in_data_folder,
    write_form,
)

RELEASED_FORMAT_2 = RELEASED_MODELS.parent / "format_2"
EVENTS = {"events": "events.csv"}
SIGNALS = EVENTS | {"implied": {"market": "implied.csv", "A1": "implied.csv"}, "ranges": "auto"}
# Keywords of raysim.fit, beside the preset robust-mnts and no ranges.
FORMS = {
    "closes": {},
    "signals": {"market": "MARKET", **SIGNALS},
    "statistical": {"factors": STATISTICAL, "correlation": "components", "regimes": 1, **SIGNALS},
    "copula": {"market": "MARKET", "law": "t", "copula": "t", "lags": False, **EVENTS},
    "garch-with-lags": {"market": "MARKET", "preset": "factor-mnts", "regimes": 1, "lags": True},
    "paper": {"market": "MARKET", "preset": "mrs-mnts"},
    "orders-by-aic": {"market": "MARKET", "mean": "arma", "order": "aic"},
}
RUN = {
    "data": {"prices": "bars.csv", "market": "MARKET", **SIGNALS},
    "portfolio": {"weights": {"A0": 0.7, "SMOOTH": 0.5, "STALE": -0.2}},
    "simulation": {"paths": 20_000, "seed": 7},
    "risk": {"confidence": 0.99},
    "engine": {"kind": "inline"},
    "tracking": {"enabled": False},
}


def days():
    """Like all the files here, this one is looked for in the working directory."""
    return pd.DatetimeIndex(pd.read_csv("implied.csv")["date"])


def fit(form):
    keys = {"preset": "robust-mnts", "ranges": False} | FORMS[form]
    return raysim.fit("bars.csv", as_of=days()[-1 - LATER_DAYS], engine="inline", **keys)


def update(form, model, **keys):
    signals = {key: x for key, x in FORMS[form].items() if key in SIGNALS}
    return model.update("bars.csv", engine="inline", **signals, **keys)


def risk(model):
    weights = {"A0": 0.7, "A1": 0.5, "TWIN": -0.2, "SMOOTH": 0.5, "LATE": -0.3, "STALE": 0.2}
    keys = {"confidence": 0.95, "measures": ["var", "es"], "horizon": 3, "engine": "inline"}
    return model.risk(weights, paths=20_000, **keys)


def write_data():
    rng = np.random.default_rng(0)
    old = pd.read_csv(RELEASED_MODELS / "data/prices.csv", index_col=0, parse_dates=True)
    dates, returns = old.index, old.ffill().pct_change().fillna(0)
    closes = old[["MARKET", "A0", "A1", "TWIN", "A7"]].assign(
        SMOOTH=100 * (1 + returns["A2"].ewm(alpha=0.4).mean()).cumprod(),
        LATE=100 * (1 + returns["A3"] / 2 + returns["MARKET"].shift(fill_value=0)).cumprod(),
        STALE=old["A4"].iloc[1::2].reindex(dates, method="ffill"),
    )
    bars = closes.melt(var_name="ticker", value_name="close", ignore_index=False).dropna()
    close, (up, down) = bars["close"], rng.uniform(1.001, 1.012, (2, len(bars)))
    bars.assign(open=close, high=close * up, low=close / down).round(3).to_csv("bars.csv")

    level = 100 * np.sqrt(252 * (returns["MARKET"] ** 2).ewm(halflife=10).mean().clip(2e-5))
    level *= rng.uniform(1.1, 1.3, len(dates))
    pd.DataFrame({"30D": level, "3M": 0.7 * level + 5}).round(2).to_csv("implied.csv")

    # Each series has an event within three days of the fit's last day, or of the update's.
    series = [
        ("A0", 2 - LATER_DAYS, 63, "bmo", "earnings"),
        ("A1", 1, 63, "", "earnings"),
        ("MARKET", 1 - LATER_DAYS, 30, "amc", "rates"),
    ]
    events = [
        (asset, (dates[-1] + pd.offsets.BDay(last - gap * k)).date(), time, kind)
        for asset, last, gap, time, kind in series
        for k in range(4)
    ]
    table = pd.DataFrame(events, columns=["asset", "date", "time", "kind"])
    table.to_csv("events.csv", index=False)


def write_run(folder):
    """Without the report, and with paths that hold wherever the folder is."""
    run = raysim.run("risk", RUN, out="run")
    config = (run.folder / "config.yaml").read_text().replace(f"{Path.cwd()}/", "../data/")
    assert yaml.safe_load(config)["data"]["prices"] == "../data/bars.csv"
    folder.mkdir()
    (folder / "config.yaml").write_text(config)
    shutil.copy(run.folder / "risk.csv", folder)
    shutil.rmtree(run.folder)


def main(folder):
    with in_data_folder(folder):
        write_data()
        for form in FORMS:
            model = fit(form)
            write_form(folder / form, model, risk(model), update(form, model))
        write_run(folder / "run")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
