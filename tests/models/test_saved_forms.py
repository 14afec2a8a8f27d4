"""Models that release 0.1.0 saved, one of each form. Their files never change."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import raysim
from raysim.distributions.registry import DISTRIBUTIONS
from raysim.models.joint.saved.storage import HEADER, model_from_files, model_to_files
from tests.models import saved_forms
from tests.models.saved_checks import (
    assert_alike,
    assert_parameters,
    assert_same_fields,
    assert_saved_again,
)
from tests.models.saved_forms import FORMS, RELEASED_MODELS

each_form = pytest.mark.parametrize("form", FORMS)


@pytest.fixture(autouse=True)
def data(isolated):
    shutil.copytree(RELEASED_MODELS / "data", ".", dirs_exist_ok=True)


@each_form
def test_it_is_saved_again_with_the_same_content(form):
    assert_saved_again(RELEASED_MODELS / form)


@each_form
def test_it_forecasts_what_it_did(form):
    table = saved_forms.risk(raysim.load(RELEASED_MODELS / form))
    assert_alike(table, pd.read_csv(RELEASED_MODELS / form / "risk.csv"))


@each_form
def test_it_is_updated_as_it_was(form):
    model = raysim.load(RELEASED_MODELS / form)
    later = saved_forms.update(form, model)
    assert later.as_of > model.as_of
    assert_parameters(later, RELEASED_MODELS / form / "updated_parameters.csv")


@pytest.mark.parametrize(
    ("form", "preset", "version"),
    [(form, "factor-mnts", 1) for form in FORMS]
    + [(form, "robust-mnts", 2) for form, keys in FORMS.items() if "preset" not in keys],
)
def test_the_schema_keeps_every_field_of_a_new_fit(form, preset, version):
    model = saved_forms.fit(form, preset)._model
    files = model_to_files(model)
    assert json.loads(files[HEADER])["format_version"] == version
    assert_same_fields(model, model_from_files(files, "memory"))


def test_every_distribution_is_among_the_saved_margins():
    headers = [json.loads((RELEASED_MODELS / form / HEADER).read_text()) for form in FORMS]
    margins = [margin for x in headers for margin in x["laws"][0].get("margins", ())]
    released = {"nts", "normal", "t", "skew-normal", "skew-t", "cts", "stable"}
    assert {margin["law"] for margin in margins} == released <= set(DISTRIBUTIONS)


@pytest.mark.parametrize(
    ("form", "old", "new"),
    [
        ("statistical", '"statistical"', '"astrological"'),
        ("fundamental", '"industries"', '"sectors"'),
        ("cts", '"right"', '"up"'),
        ("arma", '"copula"', '"coupling"'),
    ],
)
def test_a_missing_key_or_an_unknown_kind_is_damage(form, old, new):
    header = shutil.copytree(RELEASED_MODELS / form, Path("damaged")) / HEADER
    header.write_text(header.read_text().replace(old, new))
    with pytest.raises(raysim.InputError, match="is damaged"):
        raysim.load("damaged")
