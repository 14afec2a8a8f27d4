"""Models that release 0.1.0 saved, one of each form. Their files never change."""

import json
import shutil
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import raysim
from raysim.distributions.registry import DISTRIBUTIONS
from raysim.models.joint.storage import FILES, HEADER, model_from_files, model_to_files
from tests.models import saved_forms
from tests.models.saved_forms import FORMS, RELEASED_MODELS

each_form = pytest.mark.parametrize("form", FORMS)


@pytest.fixture(autouse=True)
def data(isolated):
    shutil.copytree(RELEASED_MODELS / "data", ".", dirs_exist_ok=True)


def header_text(folder):
    """Without the version of raysim that wrote it."""
    lines = (folder / HEADER).read_text().splitlines()
    return [line for line in lines if not line.startswith('  "raysim": ')]


@each_form
def test_it_is_saved_again_with_the_same_content(form):
    raysim.load(RELEASED_MODELS / form).save("again")
    assert header_text(Path("again")) == header_text(RELEASED_MODELS / form)
    for name in set(FILES) - {HEADER}:  # a Parquet file's bytes name the version of Arrow
        ours, released = (pq.read_table(x / name) for x in (Path("again"), RELEASED_MODELS / form))
        assert ours.schema == released.schema
        np.testing.assert_equal(ours.to_pydict(), released.to_pydict())


@each_form
def test_it_forecasts_what_it_did(form):
    """Another processor or a mended kernel may draw other paths."""
    table = saved_forms.risk(raysim.load(RELEASED_MODELS / form))
    released = pd.read_csv(RELEASED_MODELS / form / "risk.csv")
    assert (np.abs(table["value"] - released["value"]) <= 6 * released["stderr"]).all()


@each_form
def test_it_is_updated_as_it_was(form):
    model = raysim.load(RELEASED_MODELS / form)
    later = saved_forms.update(form, model)
    assert later.as_of > model.as_of
    released = pd.read_csv(RELEASED_MODELS / form / "updated_parameters.csv").select_dtypes(
        "number"
    )
    released = released.dropna(axis="columns", how="all")
    np.testing.assert_allclose(later.parameters[released.columns], released, rtol=1e-6, atol=1e-12)


def assert_same_fields(ours, theirs, where="model"):
    if is_dataclass(ours):
        assert type(ours) is type(theirs), where
        for name in (field.name for field in fields(ours)):
            assert_same_fields(getattr(ours, name), getattr(theirs, name), f"{where}.{name}")
    elif isinstance(ours, tuple):
        assert isinstance(theirs, tuple), where
        for pair in zip(ours, theirs, strict=True):
            assert_same_fields(*pair, where)
    elif isinstance(ours, np.ndarray):
        np.testing.assert_array_equal(ours, theirs, err_msg=where, strict=True)
    else:
        np.testing.assert_equal(ours, theirs, err_msg=where)


@each_form
def test_the_schema_keeps_every_field_of_a_new_fit(form):
    model = saved_forms.fit(form)._model
    assert_same_fields(model, model_from_files(model_to_files(model), "memory"))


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
