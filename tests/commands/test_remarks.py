"""Notes and warnings in run.json: their codes, which are new, and which a config accepts."""

import json
import warnings
from pathlib import Path

import pytest

import raysim
from raysim.analyses.configuration import load_config
from raysim.commands.context import CommandContext
from raysim.core.remarks import Remark
from raysim.inputs.result import AnalysisResult

UNTRACKED = {"tracking": {"enabled": False}}


@pytest.fixture
def run(prices_file):
    """Run a quick command whose preset uses neither model.regimes nor model.leverage."""

    def run(command="risk", **sections):
        model = {"preset": "ewma", "regimes": 1, "leverage": True}
        config = {"data": {"prices": prices_file}, "model": model} | UNTRACKED
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", UserWarning)
            result = raysim.run(command, config | sections)
        assert [str(x.message) for x in raised if x.category is UserWarning] == result.warnings
        return result

    return run


def with_code(result, code):
    return {x["subject"]: x for x in result.info["remarks"] if x["code"] == code}


def test_run_json_has_each_sentence_with_its_code_and_subject(run):
    result = run()
    saved = json.loads((result.folder / "run.json").read_text("utf-8"))
    assert saved["remarks"][0] == {
        "code": "unused-key",
        "severity": "warning",
        "subject": "model.regimes",
        "text": "model.regimes is not used by ewma.",
        "new": True,
        "accepted": False,
    }
    assert [x["text"] for x in saved["remarks"]] == saved["warnings"] + saved["notes"]


@pytest.mark.parametrize(
    ("accept", "still_warned"),
    [
        ([], ["model.regimes", "model.leverage"]),
        ("unused-key", []),
        ([{"unused-key": "model.regimes"}], ["model.leverage"]),
        (["tracking-failed", {"unused-key": "model"}], ["model.regimes", "model.leverage"]),
    ],
)
def test_an_accepted_warning_becomes_a_note(run, accept, still_warned):
    result = run(warnings={"accept": accept})
    assert [x.split()[0] for x in result.warnings] == still_warned
    remarks = with_code(result, "unused-key")
    assert len(remarks) == 2
    for key, remark in remarks.items():
        assert remark["accepted"] == (key not in still_warned) == (remark["text"] in result.notes)
        assert remark["severity"] == "warning"


@pytest.mark.parametrize(
    ("subject", "is_accepted"),
    [("A", True), ("A, B", True), ("A, C, Inc", True), ("A, D", False), ("C", False), ("", False)],
)
def test_every_subject_must_be_accepted(subject, is_accepted):
    accept = [{"my.code": "A"}, {"my.code": ["B", "C, Inc"]}, {"other.code": "D"}]
    keys = load_config({"warnings": {"accept": accept}}).warnings
    assert keys.accepts("my.code", subject) == is_accepted


@pytest.mark.parametrize(
    ("accept", "words"),
    [
        (["unused-keys"], "no warning has the code 'unused-keys'. Did you mean 'unused-key'"),
        ([{"unusd-key": "A"}], "Did you mean 'unused-key'"),
        (["uncoded"], "no warning has the code"),
        ([{"unused-key": None}], "a code with its subjects"),
        ([["unused-key"]], "a code with its subjects"),
    ],
)
def test_an_unknown_code_is_refused(accept, words):
    with pytest.raises(raysim.InputError, match=f"warnings.accept: .*{words}"):
        load_config({"warnings": {"accept": accept}})


def test_a_sweep_keeps_the_codes_of_its_points(run):
    accept = {"unused-key": "model.leverage"}
    result = run("sweep", sweep={"grid": {"model.decay": [0.9, 0.95]}}, warnings={"accept": accept})
    accepted = {key: x["accepted"] for key, x in with_code(result, "unused-key").items()}
    assert accepted == {"model.regimes": False, "model.leverage": True}


def test_a_remark_loses_its_credentials_and_keeps_its_code():
    address = "s3://me:secret@bucket/a.csv"
    (kept,) = AnalysisResult(warnings=[Remark.warning("a.b", f"Bad {address}.", address)]).warnings
    assert (kept, kept.code, kept.subject) == ("Bad s3://bucket/a.csv.", "a.b", "s3://bucket/a.csv")


def test_accepting_a_warning_does_not_spoil_a_resumed_run():
    accepting = load_config({"warnings": {"accept": "unused-key"}})
    assert CommandContext().identity(accepting) == CommandContext().identity(load_config(None))


@pytest.fixture
def night(prices, prices_file):
    def run(back, model, accept=()):
        config = {
            "data": {"prices": prices_file, "window": 300, "as_of": prices.index[-1 - back].date()},
            "model": {"regimes": 1} | model,
            "simulation": {"paths": 200},
            "warnings": {"accept": accept},
        }
        return raysim.run("nightly", config | UNTRACKED, "series")

    return run


@pytest.mark.parametrize("is_older_release", [False, True])
def test_a_night_lists_its_new_remarks_first(night, is_older_release):
    first = night(1, {"lookback": 200})
    assert all(x["new"] for x in first.info["remarks"])
    if is_older_release:
        older = {key: x for key, x in first.info.items() if key != "remarks"}
        Path(first.folder, "run.json").write_text(json.dumps(older))
    second = night(0, {"lookback": 200, "max_nu": 50})
    is_new = {key: x["new"] for key, x in with_code(second, "unused-key").items()}
    assert is_new == {"model.max_nu": True, "model.lookback": False}
    assert second.warnings[0].startswith("model.max_nu")
    flags = [x["new"] for x in second.info["remarks"]]
    assert flags == sorted(flags, reverse=True)


def test_accepting_a_warning_causes_no_refit_and_applies_to_a_night_that_is_done(night):
    model = {"lookback": 200}
    assert "model.lookback" in str(night(1, model).warnings)
    for back in (1, 0):
        result = night(back, model, ["unused-key"])
        assert "model.lookback" in str(result.notes) and "lookback" not in str(result.warnings)
    assert not result.info["refitted"]
