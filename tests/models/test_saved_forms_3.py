"""Models of format 3: with a curve, spreads, implied volatilities and a future near zero."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.models.joint.saved.storage import HEADER, model_from_files, model_to_files
from tests.models import saved_forms_3
from tests.models.saved_checks import (
    assert_alike,
    assert_parameters,
    assert_same_fields,
    assert_saved_again,
)
from tests.models.saved_forms_3 import PRESETS, RELEASED_FORMAT_3

pytestmark = pytest.mark.parametrize("preset", PRESETS)


@pytest.fixture(autouse=True)
def data(isolated):
    shutil.copytree(RELEASED_FORMAT_3 / "data", ".", dirs_exist_ok=True)


def test_it_has_the_formats_parts_and_is_saved_again(preset):
    header = json.loads((RELEASED_FORMAT_3 / preset / HEADER).read_text())
    assert header["format_version"] == 3
    assert header["futures_floors"] and any(header["level_factors"]["gaps"])
    assert_saved_again(RELEASED_FORMAT_3 / preset)


def test_it_forecasts_and_is_updated_as_it_was(preset):
    folder = RELEASED_FORMAT_3 / preset
    model = raysim.load(folder)
    # That release gave the bond no credit risk, and a government's has none.
    book = pd.read_csv("book.csv")
    book.assign(rating=book["type"].map({"bond": "government"})).to_csv("book.csv", index=False)
    assert_alike(saved_forms_3.risk(model), pd.read_csv(folder / "risk.csv"))
    assert_parameters(saved_forms_3.update(model), folder / "updated_parameters.csv")


def test_a_new_fit_keeps_every_field_and_goes_on_day_by_day_as_at_once(preset):
    model = saved_forms_3.fit(preset)
    later = saved_forms_3.update(model)
    for each in (model._model, later._model):
        assert_same_fields(each, model_from_files(model_to_files(each), "memory"))
    for day in ("2024-12-16", "2024-12-20", "2024-12-31"):
        saved_forms_3.update(model, as_of=day).save(day)
        model = raysim.load(day)
    np.testing.assert_allclose(model.simulate(200), later.simulate(200), atol=1e-6)
    ours, theirs = (saved_forms_3.risk(x)["value"] for x in (model, later))
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)
