import re
from pathlib import Path

import pytest

from raysim import InputError
from raysim.analyses.configuration import load_config
from raysim.config.loading import parse_assignment


def loaded(text, *assignments):
    Path("conf").mkdir(exist_ok=True)
    Path("conf/run.yaml").write_text(text)
    return load_config("conf/run.yaml", map(parse_assignment, assignments))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("simulation: {pahts: 5}", "Unknown key simulation.pahts. Did you mean 'simulation.paths'"),
        ("simulaton: {paths: 5}", "Unknown key simulaton. Did you mean 'simulation'"),
        ("risk: {seed: 5}", "Did you mean 'simulation.seed'"),
        ("risk: {confidence: 99}", "risk.confidence: .*got 99. For 99%, write 0.99"),
        ("risk: {confidence: [0.9, .nan]}", "risk.confidence"),
        ("risk: {confidence: []}", "risk.confidence"),
        ("risk: {measures: cvarr}", "var, es, cdar, max_drawdown, mean, volatility"),
        ("risk: {horizons: [20]}", "simulation.horizon is 10"),
        ("simulation: {paths: 0}", "simulation.paths should be greater than or equal to 1"),
        ("simulation: {paths: 1.5}", "simulation.paths should be a valid integer"),
        ("simulation: {paths: true}", "simulation.paths should be a valid integer"),
        ("simulation: 5", "simulation must be a mapping"),
        ("model: {order: [1]}", "model.order needs more values"),
        ("stress: {scenarios: {a: {replay: [2020-01-02]}}}", "a.replay needs more values"),
        ("model: {regimes: 4}", "model.regimes should be 1, 2, 3, 'auto' or 'descending'"),
        ("model: {preset: factor-mnt}", "Did you mean 'factor-mnts'"),
        ("data: {prices: a, returns: b}", "not both"),
        ("data: {as_of: yesterday}", "data.as_of"),
        ("data: {window: 5}\ndata: {window: 6}", "line 2: 'data' is given twice"),
        ("data: [", "not valid YAML"),
        ("date,A\n2020-01-01,5", "use --prices"),
        ("", "is empty"),
        ("format_version: 2", "newer raysim"),
        ("a: " + "[" * 5000 + "]" * 5000, "nested more than"),
        ("a: &a [*a]", "nested more than"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_config_names_its_fault(text, message):
    with pytest.raises(InputError, match=message):
        loaded(text)


def test_cvar_in_any_case_is_es():
    assert loaded("risk: {measures: [CVar, VaR, es]}").risk.measures == ("es", "var")


def test_tickers_stay_text_and_counts_may_have_exponents():
    config = loaded("portfolio: {weights: {ON: 1, 000001: 2, NULL: 3}}\nsimulation: {paths: 1e6}")
    assert list(config.portfolio.weights) == ["ON", "000001", "NULL"]
    assert config.simulation.paths == 1_000_000


def test_paths_follow_the_file_and_flags_win(tmp_path):
    text = "data: {prices: a.csv, market: SPY}\nportfolio: {weights: b.csv}\nsimulation: {seed: 1}"
    config = loaded(text, "portfolio.weights=c.csv", "simulation.seed=2", "risk.confidence=[0.9]")
    assert config.data.prices == str(tmp_path / "conf/a.csv")
    assert config.portfolio.weights == str(tmp_path / "c.csv")
    assert (config.data.market, config.simulation.seed, config.risk.confidence) == (
        "SPY",
        2,
        (0.9,),
    )


def test_a_key_overrides_its_preset_and_leaves_the_rest():
    settings = loaded("model: {preset: mrs-mnts, leverage: true}").model.settings()
    assert (settings.leverage, settings.regimes, settings.factors) == (True, "descending", "none")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_saved_on_windows_opens(tmp_path, encoding):
    text = 'data:\r\n\tprices: "data\\new.csv"\r\n\tmarket: Nestlé\r\n'
    Path("run.yaml").write_bytes(text.encode(encoding))
    data = load_config("run.yaml").data
    assert (data.prices, data.market) == (str(tmp_path / "data/new.csv"), "Nestlé")


def test_a_damaged_config_is_not_told_to_set_a_key():
    Path("run.yaml").write_bytes("# ééééé\ndata: {market: Nestl".encode() + b"\xe9}")
    with pytest.raises(InputError, match=r"line 2: .*save the config as UTF-8") as refused:
        load_config("run.yaml")
    assert ".encoding" not in str(refused.value)


def test_choices_may_be_in_capitals_and_names_keep_their_case():
    text = """
    data: {prices: ^SAMPLE:SP500, market: Spy, separator: ^TAB, decimal: ^COMMA, layout: ^WIDE}
    portfolio: {weights: ^EQUAL, benchmark: INDEX}
    model:
      preset: ^HISTORICAL
      law: ^NTS
      regimes: ^AUTO
      decay: ^MSE
      factors: {kind: ^FUNDAMENTAL, count: ^AUTO, styles: [^SIZE, value], columns: [SMB]}
    engine: {kind: ^INLINE, address: ^AUTO}
    risk: {drawdown: ^RELATIVE, limits: [{portfolio: Fund, measure: ^MEAN, max: 1%}]}
    backtest: {models: [EWMA, {name: Mine, preset: ^NORMAL, factors: ^NONE}]}
    stress: {scenarios: [{name: TURBULENT, regime: ^TURBULENT}]}
    optimize: {measure: ^MAX_DRAWDOWN, objective: ^MIN_RISK, assets: [AAA]}
    walkforward: {rebalance_every: ^MONTH, strategies: [{name: A, measure: ^AVERAGE_DRAWDOWN}]}
    sweep: {command: ^FIT}
    """
    config = loaded(text.replace("^", ""))
    assert config == loaded(re.sub(r"\^([\w:]+)", lambda word: word[1].lower(), text))
    assert "Mine" in config.backtest.models and config.data.market == "Spy"
    assert [x.preset for x in config.backtest.models.values()] == ["ewma", "normal"]
    assert list(config.stress.scenarios) == ["TURBULENT"] and config.optimize.assets == ["AAA"]
    with pytest.raises(InputError, match="'NORMALL' is not one of"):
        loaded("model: {preset: NORMALL}")


def test_a_long_config_reads_as_a_short_one_does():
    lines = "".join(f"    {i:06}: 1e-4\n" for i in range(10_000))
    config = loaded(f"data: {{market: ON, as_of: ~}}\nportfolio:\n  weights:\n{lines}")
    assert config.portfolio.weights == {f"{i:06}": "1e-4" for i in range(10_000)}
    assert (config.data.market, config.data.as_of) == ("ON", None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: [" + "1," * 4_900_000 + "]", "more than 500,000 values"),
        ("a: " + "[" * 9_800_000, "nested more than|nesting depth"),
        ("data: {prices: [" + "a," * 30_000 + "]}", "entries in one list"),
        (f"a: &a {'x' * 10**6}\nb: [{'*a,' * 20}]", "characters"),
        ("".join(f"k{i}: 1\n" for i in range(5000)), "4,980 more faults"),
        ("engine: {workers: 1e6}", "engine.workers should be less than or equal to 10000"),
        ("risk: {limits: {measure: mean, max: -3%}}", "greater than or equal to 0"),
    ],
    ids=lambda text: text[:20],
)
def test_too_much_is_refused_in_brief(text, message):
    with pytest.raises(InputError, match=message) as refused:
        loaded(text)
    assert len(str(refused.value)) < 10_000
