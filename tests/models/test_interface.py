"""Every model stands behind `ModelFamily`, and nothing else asks which one it has."""

import ast
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import raysim
from raysim.analyses.configuration import load_config
from raysim.analyses.optimize.run import optimize_portfolio
from raysim.analyses.risk.run import analyze_risk
from raysim.engine.inline import InlineEngine
from raysim.inputs.execution import Execution
from raysim.inputs.fitting import fit_or_update
from raysim.inputs.one_date import load_inputs
from raysim.models.classical.elliptical_forecast import EllipticalForecast
from raysim.models.classical.univariate import BookReturns, SimulationSize
from raysim.models.families.classical import ClassicalFamily
from raysim.models.interface import AssetForecast
from raysim.models.presets import PRESETS
from raysim.models.settings import ClassicalSettings
from raysim.simulation.scenario_sources import HistoricalSource

PACKAGE = Path(raysim.__file__).parent
KINDS = re.compile(r"\w*(Settings|Family|Forecast|Source)|JointModel|ClassicalFit")
PRIVATE_TO_MODELS = re.compile(r"JointSettings|ClassicalSettings|raysim\.models\.families\b.*")


def is_preset(node):
    return getattr(node, "attr", getattr(node, "id", None)) == "preset"


def is_table(node):
    """A literal, or a constant of the module."""
    literals = ast.Constant | ast.Tuple | ast.List | ast.Set | ast.Dict
    return isinstance(node, literals) or ast.unparse(node).isupper()


def asks_the_kind(node, knows_forecasts):
    match node:
        case ast.ImportFrom(module=module, names=names):
            imported = [module or "", *(x.name for x in names)]
            return any(PRIVATE_TO_MODELS.fullmatch(x) for x in imported)
        case ast.Call(func=ast.Name(id="isinstance" | "issubclass"), args=[subject, classes]):
            names = re.findall(r"\w+", ast.unparse(classes))
            is_history = "ndarray" in names and re.search("source|forecast", ast.unparse(subject))
            return knows_forecasts and bool(is_history or any(map(KINDS.fullmatch, names)))
        case ast.Compare(left=left, comparators=others):
            sides = [left, *others]
            return any(map(is_preset, sides)) and any(map(is_table, sides))
        case ast.Subscript(value=table, slice=key):
            return is_preset(key) and ast.unparse(table) != "PRESETS"
        case ast.Match(subject=subject):
            return is_preset(subject)
    return False


def lines_that_ask(code):
    knows_forecasts = "raysim.models" in code or "scenario_sources" in code
    return [x.lineno for x in ast.walk(ast.parse(code)) if asks_the_kind(x, knows_forecasts)]


def test_nothing_outside_models_asks_which_kind_of_model_it_has():
    files = [x for x in PACKAGE.rglob("*.py") if PACKAGE / "models" not in x.parents]
    found = [f"{x}:{line}" for x in files for line in lines_that_ask(x.read_text("utf-8"))]
    assert len(files) > 100 and not found, "Ask the ModelFamily what it can do instead."


@pytest.mark.parametrize(
    "line",
    [
        "from raysim.models.settings import JointSettings",
        "from raysim.models.families.lookback import NormalFamily",
        "isinstance(source, int | EllipticalForecast)",
        "isinstance(self.source, np.ndarray)",
        "settings.preset == 'historical'",
        "preset not in ('fhs', 'ewma')",
        "model.preset in PRESETS",
        "BOOK_MODELS[settings.preset]",
    ],
)
def test_the_scan_sees_each_way_of_asking(line):
    assert lines_that_ask(f"import raysim.models\n{line}") == [2]


class IndependentAssetsFamily(ClassicalFamily):
    """A toy: uncorrelated normal returns, each with its standard deviation at the last fit."""

    has_closed_form = True

    def estimate(self, panel, market):
        return panel.returns[-self.lookback :].std(axis=0)

    def forecaster(self, fitted, later=None):
        sds = fitted.estimates
        return lambda days: AssetForecast(closed_form=EllipticalForecast(0 * sds, np.diag(sds)))


@pytest.fixture
def keys(prices_file):
    return {
        "data": {"prices": prices_file, "market": "SYN_MARKET"},
        "portfolio": {"weights": {"SYN_01": 0.5, "SYN_02": 0.5}},
        "simulation": {"paths": 500},
        "risk": {"confidence": 0.99},
        "engine": {"kind": "inline", "workers": 1},
        "tracking": {"enabled": False},
    }


def test_a_new_model_is_one_class_and_one_entry(keys, prices, monkeypatch):
    toy = IndependentAssetsFamily(ClassicalSettings("toy", lookback=250))
    monkeypatch.setitem(PRESETS, "toy", toy)
    model = {"preset": "toy", "lookback": 100}

    def var_on(day):
        sds = prices[["SYN_01", "SYN_02"]].pct_change()[:day].tail(100).std(ddof=0)
        return stats.norm.ppf(0.99) * np.linalg.norm(sds / 2)

    run = raysim.run("risk", keys | {"model": model | {"decay": 0.9}})
    figures = run.tables["risk"].set_index(["measure", "horizon"])["value"]
    assert figures["var", 1] == pytest.approx(var_on(prices.index[-1]))
    assert len(run.tables["contributions"])
    assert "model.decay is not used by toy." in run.info["warnings"]

    backtest = {"start": prices.index[-30].date(), "refit_every": 1, "models": [model, "normal"]}
    run = raysim.run("backtest", keys | {"backtest": backtest})
    forecasts = run.tables["forecasts"].query("model == 'toy'")
    assert len(forecasts) == 30
    assert list(forecasts["var"]) == pytest.approx([var_on(x) for x in forecasts["as_of"]])

    weights = raysim.run("optimize", keys | {"model": model}).tables["weights"]
    precisions = 1 / prices[weights["asset"]].pct_change().tail(100).var()
    assert list(weights["weight"]) == pytest.approx(list(precisions / precisions.sum()), abs=1e-3)
    with pytest.raises(raysim.InputError, match="toy has no regimes, so it has no model to save"):
        raysim.run("fit", keys | {"model": model})


@pytest.mark.parametrize(
    "model", [*({"preset": x} for x in PRESETS), {"preset": "ewma", "decay": "mse"}], ids=str
)
def test_every_family_does_what_it_says_and_refuses_the_rest(keys, model):
    config = load_config(keys | {"model": model})
    inputs = load_inputs(config)
    family = inputs.family
    fitted, _, result = fit_or_update(inputs, config, Execution(config.engine), InlineEngine(1))
    assert (result.model is not None) == family.has_saved_form
    assert fitted.assets == inputs.panel.assets and result.facts["as_of"] == str(fitted.as_of)

    forms = [family.has_dynamics, family.has_closed_form, family.has_history]
    if any(forms):
        forecast = family.forecaster(fitted)(0)
        given = [forecast.dynamics, forecast.closed_form, forecast.history]
        assert [x is not None for x in given] == forms and sum(forms) == 1
    else:
        with pytest.raises(raysim.InputError, match="cannot choose among assets") as refusal:
            family.forecaster(fitted)
        assert all(name in str(refusal.value) for name, x in PRESETS.items() if x.has_closed_form)

    returns = inputs.panel.returns[:, 1].copy()
    book, size = BookReturns(returns, len(returns)), SimulationSize(2, 100, 0)
    if family.has_book_model:
        forecast = family.fit_book(book, size)
        assert [forecast.is_simulated(x) for x in (1, 2)] == [
            family.is_simulated(x) for x in (1, 2)
        ]
        has_paths = forecast.paths(len(returns), 2) is not None
        assert has_paths == (family.draws_paths or family.has_history)
    else:
        assert family.has_dynamics or family.has_closed_form, "it must give a book's risk somehow"
        with pytest.raises(raysim.InputError, match="no model of a book's own returns"):
            family.fit_book(book, size)


@pytest.mark.parametrize("preset", ["robust-mnts", "factor-mnts", "historical", "mvt", "vc-mgarch"])
def test_analyses_reuse_a_fit_with_the_same_figures(keys, preset, monkeypatch):
    config = load_config(keys | {"model": {"preset": preset}})
    inputs, execution = load_inputs(config), Execution(config.engine)
    analyses = (analyze_risk, optimize_portfolio)
    with execution.engine() as engine:  # which keeps BLAS, and so the last bits, to one thread
        expected = [analysis(inputs, config, execution) for analysis in analyses]
        inputs = replace(inputs, fitted=fit_or_update(inputs, config, execution, engine)[:2])
    monkeypatch.setattr(type(inputs.family), "fit", None)
    for analysis, before in zip(analyses, expected, strict=True):
        for name, table in analysis(inputs, config, execution).tables.items():
            pd.testing.assert_frame_equal(table, before.tables[name], check_exact=True)


def test_losses_on_historical_scenarios_are_buy_and_hold():
    history = np.array([[0.1, 0.0], [0.1, -0.5], [0.0, 0.2]])
    losses = HistoricalSource({}, history).losses(np.array([[0.5, 0.5]]), horizon=2, paths=1000)
    np.testing.assert_allclose(losses.values, [[-(0.21 - 0.5) / 2, -(0.1 - 0.4) / 2]])
