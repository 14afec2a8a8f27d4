"""What format 3 adds to a saved model, and how tests/released/format_3 was made.

`python -m tests.models.saved_forms_3 FOLDER` writes synthetic data and a book of instruments; and
for each preset a model, the book's risk, and the parameters after an update.
"""

import sys
from pathlib import Path

import pandas as pd

import raysim
from raysim.readers.samples import read_sample, synthetic_prices
from tests.instruments.market import INDEX, bond, future, option, stock
from tests.models.saved_forms import RELEASED_MODELS, in_data_folder, write_form

RELEASED_FORMAT_3 = RELEASED_MODELS.parent / "format_3"
PRESETS = ("robust-mnts", "factor-mnts")
DATA = {"curves": {"USD": "curve.csv"}, "spreads": "spreads.csv", "implied": "implied.csv"}


def book():
    """Like all the files here, this one is looked for in the working directory."""
    return raysim.Portfolio("book.csv", value=1000)


def fit(preset):
    keys = {"preset": preset, "as_of": "2024-12-13", "portfolio": book(), "engine": "inline"}
    return raysim.fit("prices.csv", INDEX, **DATA, **keys)


def update(model, **keys):
    return model.update("prices.csv", engine="inline", **DATA, **keys)


def risk(model):
    keys = {"confidence": 0.95, "measures": ["var", "es"], "horizon": 3, "engine": "inline"}
    return model.risk(book(), paths=20_000, **keys)


def write_data():
    prices = synthetic_prices(assets=2, days=320)
    oil = prices.pop("SYN_02")
    prices.assign(OIL=oil - oil.quantile(0.1)).round(3).to_csv("prices.csv")
    for name in ("curve", "spreads", "implied"):
        read_sample(f"sample:synthetic-{name}").iloc[-321:, -3:].to_csv(f"{name}.csv")
    rows = [stock(), bond(spread="HY"), option(), future("OIL", multiplier=1)]
    pd.DataFrame(rows).to_csv("book.csv", index=False)


def main(folder):
    with in_data_folder(folder):
        write_data()
        for preset in PRESETS:
            model = fit(preset)
            write_form(folder / preset, model, risk(model), update(model))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
