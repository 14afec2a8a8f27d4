"""A saved model holds its warnings as sentences, which get their codes back when they are read."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.models.joint.saved.storage import read_model
from raysim.models.joint.summary import model_warnings
from tests.models.saved_forms import RELEASED_MODELS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def coded(warnings):
    return {x.code: x.subject for x in warnings}


def test_a_fitted_and_a_loaded_model_give_the_same_codes_and_subjects(isolated):
    rng, young = np.random.default_rng(0), [f"NEW{k}" for k in range(10)]
    days = pd.bdate_range("2020-01-01", periods=600)
    returns = pd.DataFrame(rng.normal(0, 0.01, (600, 13)), days, ["M", "A", "B", *young])
    returns["TWIN"] = returns["A"] + rng.normal(0, 1e-4, 600)
    prices = (1 + returns).cumprod().assign(FLAT=1.0)
    prices.loc[: days[-20], young] = np.nan
    fitted = raysim.fit(prices, "M", preset="mrs-mnts", regimes=1, engine="inline")
    fitted.save("model")
    codes, loaded = (coded(model_warnings(x._model)) for x in (fitted, raysim.load("model")))
    assert codes == loaded
    assert codes == {
        "treated-as-cash": "FLAT",
        "short-history": ", ".join(young),
        "hedge-risk-overstated": "A/TWIN",
    }


def test_every_warning_that_a_release_saved_has_a_code():
    headers = Path(RELEASED_MODELS).parent.rglob("model.json")
    warned = [x.parent for x in headers if json.loads(x.read_text("utf-8"))["warnings"]]
    assert {(x.code, x.subject) for y in warned for x in model_warnings(read_model(y))} == {
        ("short-history", "A7"),
        ("short-history", "A7, STALE"),
        ("sparse-returns", "A7"),
        ("volatility-fallback", "STALE"),
        ("hedge-risk-overstated", "A0/TWIN"),
    }


@pytest.mark.parametrize(
    ("sentence", "code", "subject"),
    [
        (
            "Factors are nearly collinear, with these VIFs: b (1,200), a (inf) and 2 more. "
            "The risk is sound, but its split among them is not.",
            "collinear-factors",
            "2 more, a, b",
        ),
        (
            "Styles are nearly collinear, with these VIFs: size (12). "
            "The risk is sound, but its split among them is not.",
            "collinear-styles",
            "size",
        ),
        (
            "No asset differs from the others in value on the last day. Check the tables.",
            "constant-style",
            "value",
        ),
        (
            "Industries with fewer than 3 assets are counted under Other: Oil and gas, Banks.",
            "small-industries",
            "Banks, Oil and gas",
        ),
        (
            "Left out, being constant or collinear with earlier factors: twin.",
            "redundant-factors",
            "twin",
        ),
        ("A later release wrote this.", "model-fit", ""),
    ],
)
def test_a_saved_sentence_gives_its_code_and_a_subject_without_amounts(sentence, code, subject):
    model = replace(read_model(RELEASED_MODELS / "normal"), warnings=(sentence,))
    assert model_warnings(model) == [sentence]
    assert coded(model_warnings(model)) == {code: subject}
