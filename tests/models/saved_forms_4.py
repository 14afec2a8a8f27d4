"""What format 4 adds to a saved model, and how tests/released/format_4 was made.

`python -m tests.models.saved_forms_4 FOLDER` writes synthetic data and a book of instruments, and
for each preset a model, the book's risk, and the parameters after an update.
"""

import sys
from pathlib import Path

import pandas as pd

import raysim
from raysim.readers.chains.synthetic import synthetic_chains
from raysim.readers.samples import read_sample, synthetic_prices
from tests.instruments.market import INDEX, bond, option, stock
from tests.models.saved_forms import RELEASED_MODELS, in_data_folder, write_form
from tests.models.saved_forms_3 import book, risk

RELEASED_FORMAT_4 = RELEASED_MODELS.parent / "format_4"
PRESETS = ("class-mnts", "robust-mnts")
DATA = {"curves": {"USD": "curve.csv"}, "spreads": "spreads.csv", "chains": {INDEX: "chains.csv"}}


def fit(preset):
    keys = {"classes": {"SYN_02": "commodity"}} if preset == "class-mnts" else {}
    keys |= {"preset": preset, "as_of": "2024-12-13", "portfolio": book(), "engine": "inline"}
    return raysim.fit("prices.csv", INDEX, **DATA, **keys)


def update(model, **keys):
    return model.update("prices.csv", engine="inline", **DATA, **keys)


def write_data():
    synthetic_prices().iloc[-321:, :3].round(3).to_csv("prices.csv")
    for name in ("curve", "spreads"):
        read_sample(f"sample:synthetic-{name}").iloc[-321:, -2:].to_csv(f"{name}.csv")
    chains = synthetic_chains().query("date >= '2024-12-11' and expiry < '2025-03-01'")
    chains.to_csv("chains.csv", index=False)
    rows = [stock("SYN_02"), bond(spread="HY"), option(), option(underlying="SYN_01")]
    pd.DataFrame(rows).to_csv("book.csv", index=False)


def main(folder):
    with in_data_folder(folder):
        write_data()
        for preset in PRESETS:
            model = fit(preset)
            write_form(folder / preset, model, risk(model), update(model))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
