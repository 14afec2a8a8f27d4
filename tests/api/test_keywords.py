"""The keywords that an editor offers are the config's keys."""

import inspect
import warnings
from collections import Counter
from typing import get_args, get_type_hints

import pytest

import raysim
from raysim.analyses.configuration import config_class
from raysim.api.keywords import CALLS, keywords_of


def function(call):
    owner, _, method = call.partition(".")
    found = getattr(raysim, owner)
    return getattr(found, method or "__init__") if inspect.isclass(found) else found


def config_keys(section):
    return set(config_class().model_fields[section].annotation.model_fields)


@pytest.mark.parametrize("call", CALLS)
def test_each_keyword_is_offered_and_is_a_key_of_one_section(call):
    rest = inspect.getfullargspec(function(call)).varkw
    (offered,) = get_args(get_type_hints(function(call))[rest])
    assert offered.__annotations__.keys() == keywords_of(call).keys()
    names = Counter(key.partition(".")[2] for key in CALLS[call]())
    shared = {name for name, count in names.items() if count > 1}
    assert shared == ({"confidence"} if call == "walkforward" else set())
    assert [x for x, section in keywords_of(call).items() if x not in config_keys(section)] == []


@pytest.mark.parametrize(
    ("call", "section", "left_out"),
    [
        ("fit", "data", set()),
        ("fit", "model", {"load"}),
        ("Portfolio", "portfolio", set()),
        ("Model.analyze", "simulation", set()),
        ("Model.analyze", "risk", set()),
        ("Model.stress", "stress", set()),
        ("Model.optimize", "optimize", set()),
        ("backtest", "backtest", set()),
        ("walkforward", "walkforward", set()),
        ("Result.track", "tracking", {"enabled"}),
    ],
)
def test_no_key_lacks_a_keyword(call, section, left_out):
    offered = {*keywords_of(call), *inspect.signature(function(call)).parameters}
    assert config_keys(section) - offered == left_out


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.analyze(path=5), "Model.analyze has no keyword 'path'. Did you mean 'paths'"),
        (lambda x: x.analyze(window=5), "It is one of fit"),
        (lambda x: x.optimize(zzz=5), "It takes .*max_weight"),
        (lambda x: x.analyze(paths=0), "simulation.paths"),
        (lambda x: x.analyze(horizons="soon"), "risk.horizons"),
        (lambda x: raysim.Portfolio({"A": 1}, valeu=5), "Did you mean 'value'"),
        (lambda x: raysim.read_prices("sample:synthetic", as_of="2020"), "It is one of fit"),
        (lambda x: raysim.backtest("sample:synthetic", strat="2020"), "Did you mean 'start'"),
    ],
)
def test_an_unknown_keyword_is_refused(call, message, ewma):
    with pytest.raises(raysim.InputError, match=message):
        call(ewma)


def test_a_warning_is_given_once_and_points_at_the_caller(small_model):
    with pytest.warns(UserWarning, match="too few") as given:
        result = small_model.analyze(paths=100)
    assert [(str(x.message), x.filename) for x in given] == [(*result.warnings, __file__)]


def test_the_calls_own_section_takes_a_name_that_two_sections_have():
    assert keywords_of("walkforward")["confidence"] == "walkforward"
    assert keywords_of("Model.optimize")["confidence"] == "optimize"
    assert keywords_of("backtest")["paths"] == "backtest"


def test_an_accepted_warning_is_not_raised_by_the_fit_nor_by_its_analyses(prices):
    with pytest.warns(UserWarning, match="model.regimes is not used"):
        raysim.fit(prices, preset="ewma", regimes=1)
    with warnings.catch_warnings(action="error", category=UserWarning):
        model = raysim.fit(prices, preset="ewma", regimes=1, accept={"unused-key": "model.regimes"})
        result = model.analyze(sampling="tail", accept=[{"unused-key": "simulation.sampling"}])
    assert result.warnings == []
    accepted = {x["subject"] for x in result.info["remarks"] if x["accepted"]}
    assert accepted == {"model.regimes", "simulation.sampling"}
    assert raysim.read_run(result.save("saved")).info["remarks"] == result.info["remarks"]
