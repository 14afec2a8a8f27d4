"""A kind of risk factor from outside the package works everywhere, given one registry entry."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import raysim
from raysim.analyses.configuration import schema_text
from raysim.readers.samples import synthetic_prices
from raysim.riskfactors.change import Change
from raysim.riskfactors.dynamics import Dynamics
from raysim.riskfactors.factor import FactorTable
from raysim.riskfactors.registry import FACTOR_KINDS, register
from raysim.riskfactors.tenor import Tenor
from raysim.riskfactors.units import Unit
from tests.extensions.toy_factor import BorrowFee

FEE, NOTIONAL, SPEED = "fee:SYN_01", 1000, 0.1
PRICES = synthetic_prices(assets=2, days=400)
FIT = {"market": "SYN_MARKET", "regimes": 1}
SETTINGS = {
    "model": {"regimes": 1},
    "engine": {"kind": "inline"},
    "tracking": {"enabled": False},
    "simulation": {"paths": 2048, "horizon": 2},
}


def fees_in_percent():
    """Return a fee that moves by 1.5 points a day, and has just jumped far above its mean."""
    fees, noise = np.full(len(PRICES), 30.0), np.random.default_rng(7).normal(0, 1.5, len(PRICES))
    for day in range(1, len(fees)):
        fees[day] = fees[day - 1] - SPEED * (fees[day - 1] - 30) + noise[day]
    fees[-5:] += [3, 6, 9, 12, 15]
    return pd.DataFrame({"SYN_01": fees.round(4)}, PRICES.index)


FEES = fees_in_percent()
LEVELS = FEES["SYN_01"].to_numpy() / 100


@contextmanager
def registered(kind):
    register(kind)
    try:
        yield
    finally:
        FACTOR_KINDS.remove(kind)


@pytest.fixture
def fee_kind():
    with registered(BorrowFee()):
        yield


@pytest.fixture(scope="module")
def fitted():
    """The model keeps its factors' kinds, so it works after the registration is undone."""
    with registered(BorrowFee()):
        return raysim.fit(PRICES, borrow_fees=FEES, **FIT)


@pytest.fixture
def data():
    PRICES.to_csv("prices.csv", index_label="date")
    FEES.to_csv("fees.csv", index_label="date")
    return {"prices": "prices.csv", "market": "SYN_MARKET", "borrow_fees": "fees.csv"}


def receiver(factor=FEE):
    """Return a book that is worth NOTIONAL times the factor's level."""
    swap = raysim.Instrument("swap", lambda levels, _: levels[factor], factor, NOTIONAL)
    return raysim.Portfolio(instruments=[swap])


def gap_to_running_mean(levels):
    mean, decay = levels[0], 0.5 ** (1 / 60)
    for level in levels[1:]:
        mean = decay * mean + (1 - decay) * level
    return levels[-1] - mean


def shock_losses(model, book, shocks):
    scenarios = {str(k): {"shock": x, "others": "fixed"} for k, x in enumerate(shocks)}
    return model.stress(book, scenarios).stress["money"].to_numpy()


def test_a_config_reads_it_from_a_file_beside_the_config(fee_kind, fitted, data, monkeypatch):
    config = Path("config.yaml").resolve()
    config.write_text(yaml.safe_dump(SETTINGS | {"data": data}))
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    run = raysim.run("simulate", config, "paths")
    exported = pd.read_parquet(run.folder / "scenarios")[FEE].to_numpy().reshape(2048, 2)
    np.testing.assert_allclose(exported, fitted.simulate(2048, 2)[..., -1], atol=1e-6)
    repeated = yaml.safe_load((run.folder / "config.yaml").read_text())
    assert repeated["data"]["borrow_fees"].endswith("fees.csv")
    assert not [x for x in (*run.notes, *run.warnings) if "borrow_fees" in x]


def test_it_reverts_to_its_running_mean_at_its_kinds_speed(fitted):
    assert fitted.assets[-1] == FEE
    changes, gap = fitted.simulate(100_000, 3)[..., -1], gap_to_running_mean(LEVELS)
    assert gap > 0.1
    expected = -SPEED * gap * (1 - SPEED) ** np.arange(3)
    np.testing.assert_allclose(changes.mean(axis=0), expected, atol=3e-4)


@pytest.mark.parametrize("engine", ["inline", "ray"])
def test_an_instrument_is_priced_on_the_levels_that_the_export_gives(fitted, engine):
    result = fitted.analyze(receiver(), paths=4000, horizon=3, confidence=0.99, engine=engine)
    assert result.valuations["value"].tolist() == pytest.approx([NOTIONAL * LEVELS[-1]])
    losses = -NOTIONAL * fitted.simulate(4000, 3)[..., -1].sum(axis=1)
    assert result.es(0.99, 3, money=True) == pytest.approx(np.sort(losses)[-40:].mean(), rel=1e-5)


def test_it_is_shocked_in_basis_points(fee_kind, fitted):
    losses = shock_losses(fitted, receiver(), [{FEE: "+250bp"}, {FEE: "-40bp"}])
    np.testing.assert_allclose(losses, [-25, 4])
    grid = {"grid": {FEE: ["-100bp", "+100bp"], "market": [0]}, "others": "fixed"}
    assert f"{FEE} -100bp" in fitted.stress(receiver(), {"grid": grid}).stress["note"].iloc[0]
    for size, complaint in ((1, "Write basis points"), ("+5pt", "points are for")):
        with pytest.raises(raysim.InputError, match=complaint):
            shock_losses(fitted, receiver(), [{FEE: size}])


def test_a_replay_moves_it_as_it_moved(fitted):
    days = [str(x.date()) for x in PRICES.index[[-5, -1]]]
    table = fitted.stress(receiver(), {"squeeze": {"replay": days}}).stress
    loss = table.loc[table["measure"] == "loss", "money"].item()
    assert loss == pytest.approx(-NOTIONAL * (LEVELS[-1] - LEVELS[-6]), rel=1e-5)


def test_a_saved_model_loads_only_while_the_kind_is_registered(fitted):
    fitted.save("model")
    with registered(BorrowFee()):
        loaded = raysim.load("model")
    np.testing.assert_array_equal(loaded.simulate(256, 3), fitted.simulate(256, 3))
    with pytest.raises(raysim.InputError, match=r"^The model has .* no kind with the prefix 'fee'"):
        raysim.load("model")


def test_a_night_filters_it_forward_and_notices_a_revision(fee_kind, data):
    def night(row):
        config = SETTINGS | {"data": data | {"as_of": PRICES.index[row]}}
        return raysim.run("nightly", config, "nights")

    night(-3)
    run = night(-2)
    assert run.info["fitted_to"] == f"{PRICES.index[-3]:%Y-%m-%d}"
    second = raysim.load(run.folder)
    value = second.analyze(receiver(), paths=1000).valuations["value"].item()
    assert value == pytest.approx(NOTIONAL * LEVELS[-2])
    drift = second.simulate(100_000, 1)[:, 0, -1].mean()
    assert drift == pytest.approx(-SPEED * gap_to_running_mean(LEVELS[:-1]), abs=3e-4)

    revised = FEES.copy()
    revised.iloc[-50] += 2
    revised.to_csv("fees.csv", index_label="date")
    assert any(f"revised ({FEE}" in x for x in night(-1).notes)


def test_misspelt_and_unregistered_keys_are_refused(data):
    with pytest.raises(raysim.InputError, match=r"Unknown key data\.borrow_fees"):
        raysim.run("fit", SETTINGS | {"data": data})
    with pytest.raises(raysim.InputError, match="no keyword 'borrow_fees'"):
        raysim.fit(PRICES, borrow_fees=FEES)
    with registered(BorrowFee()):
        misspelt = {"prices": "prices.csv", "borow_fees": "fees.csv", "window": 0}
        with pytest.raises(raysim.InputError, match=r"(?s)data\.window.*mean 'data\.borrow_fees'"):
            raysim.run("fit", SETTINGS | {"data": misspelt})
        with pytest.raises(raysim.InputError, match="mean 'borrow_fees'"):
            raysim.fit(PRICES, borow_fees=FEES)


class Freight(BorrowFee):
    """A kind with tenors, whose log changes do not revert."""

    prefix, key, has_tenors = "freight", "freight", True
    change, shock_unit, dynamics = Change.LOG, Unit.PERCENT, Dynamics()

    def read(self, source, context):
        file = context.table(source)
        nodes = [self.factor("C5", Tenor(label)) for label in file.values]
        return [FactorTable.of(file.name, nodes, file.values)]


def test_log_changes_without_reversion_are_exported_and_shocked_as_relative_changes():
    rates = pd.DataFrame({"1M": 100 * LEVELS, "1Y": 100 * LEVELS[::-1]}, PRICES.index)
    book, value = receiver("freight:C5:1Y"), NOTIONAL * rates["1Y"].iloc[-1]
    with registered(Freight()):
        model = raysim.fit(PRICES, freight=rates, **FIT)
        shocks = [{"freight:C5": "+20%"}, {"freight:C5:1y": "-10%"}, {"freight:C5:1M": "-10%"}]
        np.testing.assert_allclose(shock_losses(model, book, shocks) / value, [-0.2, 0.1, 0])
        with pytest.raises(raysim.InputError, match=r"freight:C5:1M is 0 on .* must be positive"):
            raysim.fit(PRICES, freight=rates - 30, **FIT)
    losses = value * (1 - (1 + model.simulate(4000, 3)[..., -1]).prod(axis=1))
    result = model.analyze(book, paths=4000, horizon=3, confidence=0.99)
    assert result.es(0.99, 3, money=True) == pytest.approx(np.sort(losses)[-40:].mean(), rel=1e-5)


@pytest.mark.parametrize(
    ("changed", "complaint"),
    [
        ({"prefix": "curve"}, "is another kind's"),
        ({"key": ""}, "needs a prefix and a key"),
        ({"change": Change.RELATIVE}, "Only prices have relative changes"),
        ({"change": Change.LOG}, "does not fit its change"),
    ],
)
def test_a_kind_that_would_be_misread_is_not_registered(changed, complaint):
    before = list(FACTOR_KINDS)
    with pytest.raises(raysim.InputError, match=complaint):
        register(type("Faulty", (BorrowFee,), changed)())
    assert before == FACTOR_KINDS


def test_its_key_is_listed_and_is_in_the_schema(fee_kind, cli):
    assert "data.borrow_fees" in cli("keys", "borrow")[1]
    assert '"borrow_fees"' in schema_text()
