"""Models of format 2: with component GARCH, lags, events, ranges and implied volatility."""

import json
import shutil
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.models.joint.saved.storage import FILES, HEADER, model_from_files, model_to_files
from tests.models import saved_forms_2
from tests.models.saved_checks import (
    assert_alike,
    assert_parameters,
    assert_same_fields,
    assert_saved_again,
)
from tests.models.saved_forms import RELEASED_MODELS
from tests.models.saved_forms_2 import FORMS, RELEASED_FORMAT_2
from tests.simulation.replay import assert_same_paths

each_form = pytest.mark.parametrize("form", FORMS)
FULLEST = RELEASED_FORMAT_2 / "signals"


@pytest.fixture(autouse=True)
def data(isolated):
    shutil.copytree(RELEASED_FORMAT_2 / "data", ".", dirs_exist_ok=True)


def header_of(folder):
    return json.loads((folder / HEADER).read_text())


def test_the_forms_have_every_part_of_the_format():
    assert {header_of(RELEASED_FORMAT_2 / form)["format_version"] for form in FORMS} == {2}
    model = raysim.load(FULLEST)._model
    lags, repeats = model.preparation.lags, model.preparation.repeats
    assert model.signals_used == ("events", "ranges", "implied") and model.correlation
    assert lags.coefficients[:, :2].any() and lags.coefficients[:, 2:].any()
    assert repeats.pending.any() and len(model.events.kinds) == 2
    assert len(raysim.load(RELEASED_FORMAT_2 / "closes")._model.market_members) > 1


@each_form
def test_it_is_saved_again_with_the_same_content(form):
    assert_saved_again(RELEASED_FORMAT_2 / form)


@each_form
def test_it_forecasts_what_it_did(form):
    table = saved_forms_2.risk(raysim.load(RELEASED_FORMAT_2 / form))
    assert_alike(table, pd.read_csv(RELEASED_FORMAT_2 / form / "risk.csv"))


@each_form
def test_it_is_updated_as_it_was(form):
    model = raysim.load(RELEASED_FORMAT_2 / form)
    later = saved_forms_2.update(form, model)
    assert later.as_of > model.as_of
    assert_parameters(later, RELEASED_FORMAT_2 / form / "updated_parameters.csv")


@each_form
def test_its_paths_are_the_oracles(form):
    assert_same_paths(raysim.load(RELEASED_FORMAT_2 / form), 256, 65)


def test_the_config_in_a_runs_folder_gives_that_runs_figures():
    run = raysim.run("risk", RELEASED_FORMAT_2 / "run/config.yaml", out="again")
    assert_alike(run.tables["risk"], pd.read_csv(RELEASED_FORMAT_2 / "run/risk.csv"))


@each_form
def test_a_new_fit_keeps_every_field_and_goes_on_from_disk_as_from_memory(form):
    model = saved_forms_2.fit(form)
    later = saved_forms_2.update(form, model)
    for each in (model._model, later._model):
        assert_same_fields(each, model_from_files(model_to_files(each), "memory"))

    model.save("fitted")
    loaded = raysim.load("fitted")
    np.testing.assert_array_equal(loaded.simulate(200), model.simulate(200))
    np.testing.assert_array_equal(
        saved_forms_2.update(form, loaded).simulate(200), later.simulate(200)
    )
    for day in saved_forms_2.days()[[-10, -9, -8, -3, -1]]:  # before, on and after events
        saved_forms_2.update(form, loaded, as_of=day).save(f"{day:%F}")
        loaded = raysim.load(f"{day:%F}")
    np.testing.assert_allclose(loaded.simulate(200), later.simulate(200), atol=1e-7)


def assert_damaged(header, other_files=()):
    files = {name: (FULLEST / name).read_bytes() for name in FILES} | dict(other_files)
    with pytest.raises(raysim.InputError, match="The model in here is damaged"):
        model_from_files(files | {HEADER: json.dumps(header).encode()}, "here")


def keys_within(part, path):
    for key, value in part.items():
        yield (*path, key)
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield from keys_within(value[0], (*path, key, 0))
        elif isinstance(value, dict) and "shape" not in value:
            yield from keys_within(value, (*path, key))


def test_the_lack_of_any_new_key_is_damage():
    old = header_of(RELEASED_MODELS / "two-regimes")
    paths = list(keys_within({x: y for x, y in header_of(FULLEST).items() if x not in old}, ()))
    assert len(paths) > 50
    for *parents, key in paths:
        header = header_of(FULLEST)
        del reduce(getitem, parents, header)[key]
        assert_damaged(header)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("format_version",), 1),
        (("methods", "robust"), False),
        (("corrections",), None),
        (("market_column",), 99),
        (("built_market", "members", "values", 0), 99),
        (("repeated_prices", "assets", "values", 0), -1),
        (("lags", "assets", "values", 0), 99),
        (("lags", "assets"), 3),
        (("lags", "state"), {"type": "float64", "shape": [1], "values": [0]}),
        (("lags", "state", "values"), []),
        (("lags", "means", "type"), "prices"),
        (("correlation", "loadings", "shape"), [1, -1]),
        (("corrections", "exponents", "shape"), [-1, 1]),
        (("events", "leaders", "values", 0), 99),
        (("events", "calendar", "assets", 0), 99),
        (("events", "calendar", "dates", 0), "soon"),
        (("events", "calendar", "times"), []),
    ],
    ids=str,
)
def test_a_value_that_does_not_fit_is_damage(path, value):
    header = header_of(FULLEST)
    reduce(getitem, path[:-1], header)[path[-1]] = value
    assert_damaged(header)


def test_the_drivers_of_another_kind_of_model_are_damage():
    other = RELEASED_FORMAT_2 / "garch-with-lags" / "drivers.parquet"
    assert_damaged(header_of(FULLEST), {other.name: other.read_bytes()})


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_is_cut_short_is_damage(name):
    file = shutil.copytree(FULLEST, Path("damaged")) / name
    file.write_bytes(file.read_bytes()[:-20])
    with pytest.raises(raysim.InputError, match="is damaged"):
        raysim.load("damaged")
