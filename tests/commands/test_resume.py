import json
from pathlib import Path

import pytest

import raysim
from raysim.core.credentials import without_credentials
from raysim.runs.checkpoint import Checkpoint
from tests.processes import RAYSIM, UNTRACKED, finished, in_namespace, started, until

INLINE = ["--engine", "inline", *UNTRACKED]
EAGER = ["--set", "engine.checkpoint_every=0"]


@pytest.fixture
def kept(monkeypatch):
    """The names of the work done. The run is interrupted once they are `kept.most`."""
    keep = Checkpoint.keep

    class Names(list):
        most = None

    def counting(self, name, state):
        keep(self, name, state)
        names.append(name)
        if len(names) == names.most:
            raise KeyboardInterrupt

    names = Names()
    monkeypatch.setattr(Checkpoint, "keep", counting)
    return names


@pytest.mark.parametrize(
    ("command", "result"),
    [
        (["risk", "--set", "simulation.paths=3e6"], "risk.csv"),
        (["risk", "--set", "simulation={paths: 1e7, tolerance: 0.002}"], "risk.csv"),
        (
            ["backtest", "--set", "backtest={paths: 500, models: [fhs, robust-mnts]}"],
            "forecasts.csv",
        ),
    ],
)
def test_a_resumed_run_does_only_the_rest_and_gives_the_same(
    command, result, prices_file, cli, kept
):
    job = [*command, "--prices", prices_file, *INLINE, *EAGER]
    assert cli(*job, "--out", "whole")[0] == 0
    steps = len(kept)
    kept.most = 2 * steps - 2
    status, printed = cli(*job)
    assert status == 130 and "--resume goes on" in printed
    status, printed = cli(*job, "--resume", "--quiet", "--set", "engine.workers=1")
    (folder,) = Path("runs").iterdir()
    assert status == 0 and (folder / result).read_bytes() == Path("whole", result).read_bytes()
    assert 0 < len(kept) - kept.most <= 2


def test_changed_inputs_are_refused_and_the_work_is_kept(prices, prices_file, cli, kept):
    job, kept.most = ["risk", "--prices", prices_file, *INLINE, *EAGER, "--out", "out"], 2
    assert cli(*job)[0] == 130
    for more, message in (
        ([], "Add --resume"),
        (["--resume", "--set", "simulation.seed=1"], "simulation.seed changed"),
    ):
        status, printed = cli(*job, *more)
        assert status == 2 and message in printed
    original = prices_file.read_bytes()
    prices.assign(SYN_01=prices["SYN_01"] + 0.01).to_csv(prices_file)
    assert "the data changed" in cli(*job, "--resume")[1]
    prices_file.write_bytes(original)
    Path(".out.resume/model.npz").write_bytes(b"cut short")
    assert cli(*job, "--resume")[0] == 0 and json.loads(Path("out/run.json").read_text())["resumed"]


def test_a_kill_while_writing_leaves_nothing_that_looks_finished(model):
    model.save("model")
    job = [*RAYSIM, "simulate", "--model", "model", *INLINE, "--set", "simulation.paths=2e7"]
    with started([*job, "--out", "out"]):
        until(lambda: list(Path().glob(".out.*/scenarios/*")))
    assert not Path("out").exists() and not list(Path().rglob("run.json"))


def test_a_full_disk_spares_yesterdays_results(prices, prices_file, cli):
    job = ["nightly", "--prices", prices_file, *INLINE, "--set", "simulation.paths=1000"]
    yesterday = str(prices.index[-2].date())
    assert cli(*job, "--set", f"data.as_of={yesterday}", "--out", "series")[0] == 0
    Path("small").mkdir()
    size = int(finished(["du", "-sk", "series"]).stdout.split()[0]) + 16
    small = in_namespace("-rm", f"mount -t tmpfs -o size={size}k none small; cp -r series/* small")
    script = ["sh", "-c", '"$@"; status=$?; cp -r small after; exit $status', "-"]
    done = finished([*small, *script, *RAYSIM, *job, "--out", "small"], status=1)
    assert f"Cannot write to small/{prices.index[-1].date()}: No space left" in done.stderr
    finished(["diff", "-r", "series", "after"])
    assert raysim.load(f"after/{yesterday}").as_of == prices.index[-2]


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("postgresql://me:p@ss/w0rd@db/runs", "postgresql://db/runs"),
        ("https://t0ken@host/a", "https://host/a"),
        ("mysql://db/runs?user=me&password=abc&x=1", "mysql://db/runs?user=me&password=***&x=1"),
        ("http://host:5000/a@b", "http://host:5000/a@b"),
        ("401 for long-bearer-token", "401 for ***"),
    ],
)
def test_credentials_are_taken_out(given, shown, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_TOKEN", "long-bearer-token")
    assert without_credentials(given) == shown
