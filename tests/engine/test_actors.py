"""Actors hold a model's states for as long as it lives."""

import os
import time

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.engine import ray_actors
from raysim.engine.factory import open_engine
from raysim.models.joint.driver_states import filter_in_process
from raysim.models.joint.drivers import component_rows, fit_or_filter
from raysim.readers.samples import synthetic_prices
from raysim.simulation.paths import Scenarios

MARKET = "SYN_MARKET"
WIDE = synthetic_prices(assets=40, days=420)
FEW = WIDE.iloc[:, :4]


@pytest.fixture(scope="module")
def ray():
    with open_engine("ray", workers=2):
        import ray

        yield ray


def eventually(condition):
    for _ in range(600):
        if condition():
            return True
        time.sleep(0.05)
    return False


def living(ray):
    return sorted(ray.util.list_named_actors())


def end(ray, name):
    ray.kill(ray.get_actor(name))
    assert eventually(lambda: name not in living(ray))


def risk(model, **keys):
    return model.risk(paths=3000, **keys).to_csv()


@pytest.mark.parametrize("preset", ["robust-mnts", "factor-mnts"])
def test_filtering_all_drivers_at_once_is_filtering_each(preset):
    drivers = raysim.fit(FEW, MARKET, preset=preset, engine="inline")._model.drivers
    shocks = 0.02 * np.random.default_rng(0).standard_t(3, (len(drivers), 7))
    shocks[1, 2] = np.nan
    later, components = filter_in_process(drivers, shocks)
    for d, driver in enumerate(drivers):
        filtered, path = fit_or_filter(shocks[d], driver)
        for name in vars(path.state):
            np.testing.assert_array_equal(getattr(later[d].state, name), getattr(path.state, name))
        assert later[d].peak_variance == filtered.driver.peak_variance
        if preset == "robust-mnts":
            np.testing.assert_allclose(components[..., d], component_rows(path), rtol=1e-14)


@pytest.mark.parametrize("preset", ["robust-mnts", "factor-mnts"])
def test_actors_outlive_the_fit_hold_no_cpu_and_are_rebuilt(ray, preset, monkeypatch):
    monkeypatch.setattr(ray_actors, "COMPONENTS_PER_HOLDER", 30)
    monkeypatch.setattr(ray_actors, "GARCHES_PER_HOLDER", 30)
    inline = raysim.fit(WIDE.iloc[:-3], MARKET, preset=preset, engine="inline")
    expected = [risk(x, engine="inline") for x in (inline, inline.update(WIDE, engine="inline"))]
    assert eventually(lambda: not living(ray))

    model = raysim.fit(WIDE.iloc[:-3], MARKET, preset=preset)
    names = living(ray)
    assert [x.split(" [")[0] for x in names] == [
        f"raysim volatility states of the DataFrame, part {x}" for x in (1, 2)
    ]
    assert eventually(lambda: ray.available_resources().get("CPU") == 2)

    end(ray, names[0])
    later = model.update(WIDE)
    assert [risk(model), risk(later)] == expected
    assert len(living(ray)) == 2 and living(ray)[1] == names[1] and names[0] not in living(ray)

    end(ray, names[1])
    result = later.analyze(paths=3000, contributions=False)
    assert result.risk.to_csv() == expected[1]
    assert "Survived, with the same figures: actors lost: 1." in result.notes
    assert "Survived in the update, with the same figures: actors lost: 1." in result.notes
    assert risk(model) == expected[0]


def test_shards_and_updates_use_the_actors_states_and_not_the_programs(ray):
    model = raysim.fit(FEW.iloc[:-1], MARKET)
    before = model.simulate(200), model.update(FEW).simulate(200)
    states = model._model.drivers.group.states
    states.variances[:] *= 4
    states.fast[:] *= 2
    assert not np.array_equal(model.simulate(200, engine="inline"), before[0])
    np.testing.assert_array_equal(model.simulate(200), before[0])
    np.testing.assert_array_equal(model.update(FEW).simulate(200), before[1])


def test_an_actor_forgets_the_states_of_dropped_updates(ray):
    assert eventually(lambda: not living(ray))
    model = raysim.fit(FEW.iloc[:-5], MARKET)
    for end in range(-4, 0):
        model = model.update(FEW.iloc[:end])
    risk(model)
    [name] = living(ray)
    assert len(ray.get(ray.get_actor(name).versions.remote())) == 1


def test_twenty_dropped_models_leave_no_actor(ray):
    for days in range(20):
        model = raysim.fit(FEW.iloc[days:, : 1 + (days == 10)], MARKET, regimes=1)
        assert eventually(lambda: living(ray))
    model.analyze(paths=1000)
    del model
    assert eventually(lambda: not living(ray))


def test_the_longest_unused_model_gives_up_its_actors_and_gets_new_ones(ray, monkeypatch):
    monkeypatch.setattr(ray_actors, "MOST_MODELS", 2)
    raysim.fit(FEW, MARKET, engine="inline").save("saved")
    models = [raysim.load("saved") for _ in range(3)]
    tables = [risk(x) for x in (*models, models[0])]
    assert set(tables) == {risk(models[0], engine="inline")}
    assert eventually(lambda: len(living(ray)) == 2)


def test_an_actor_that_dies_after_serving_its_states_is_counted_once(ray):
    assert eventually(lambda: not living(ray))
    model = raysim.fit(FEW, MARKET)
    with open_engine("ray") as engine:
        for _ in engine.mapper(Scenarios.of(model._model, 0))(lambda *_: None, [0]):
            end(ray, *living(ray))
        assert engine.take_usage()["survived"] == {"actors_lost": 1}
    assert not [x for x in model.analyze(paths=1000).notes if "Survived" in x]


def test_a_worker_lost_while_fitting_is_replaced(ray, tmp_path):
    from raysim.volatility.params import GarchSpec

    class EndsItsFirstWorker:
        """A specification that kills the process which first unpickles it."""

        def __reduce__(self):
            return unpickled, ()

    def unpickled():
        if not marker.exists():
            marker.touch()
            os._exit(1)
        return GarchSpec(1)

    shocks, specs = WIDE.pct_change().to_numpy()[1:].T, [GarchSpec(1)] * 41
    marker = tmp_path / "died"
    with open_engine("ray", workers=1) as engine, open_engine("inline") as inline:
        found = engine.fitter()(shocks, [*specs[1:], EndsItsFirstWorker()])
        assert engine.take_usage()["survived"] == {"fit_tasks_lost": 1}
        expected = inline.fitter()(shocks, specs)
    pd.testing.assert_frame_equal(
        *(pd.DataFrame([x.residuals for x in y]) for y in (found, expected)), check_exact=True
    )
