"""Every key of the schema, with every command: it changes the run, or the run reports it."""

import hashlib
import json
import re
from contextlib import chdir
from functools import cache
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import raysim
from raysim.analyses.configuration import load_config
from raysim.analyses.key_report import find_unused
from raysim.analyses.registry import analysis_named, analysis_names
from raysim.analyses.regulatory import regulated
from raysim.commands import runner, saving, track
from raysim.commands.context import CommandContext
from raysim.commands.registry import run_command
from raysim.engine.factory import open_engine
from raysim.inputs import execution, histories
from raysim.marketdata import factor_series, fundamentals
from raysim.models.families import joint
from raysim.runs.checkpoint import Checkpoint
from tests.commands.key_samples import DAYS, ENTRY, PRICES, SAMPLES, all_keys, write_files

# The first has one valid value, and the second holds Python objects: tests/instruments has those.
KEYS = [key for key in all_keys() if key not in ("format_version", "portfolio.instruments")]
SMALL = {
    "data.prices": "prices.csv",
    "data.market": "M",
    "model.regimes": 1,
    "simulation.paths": 200,
    "simulation.horizon": 2,
    "engine.kind": "inline",
    "engine.workers": 1,
    "tracking.enabled": False,
}
OWN = {
    "backtest": {"backtest.start": DAYS[-4], "backtest.paths": 100},
    "walkforward": {"walkforward.start": DAYS[-4], "walkforward.paths": 100},
    "regulatory": {"regulatory.rules": ["ucits"], "portfolio.value": 1000},
    "liquidity": {"data.volumes": "other volumes.csv", "portfolio.value": 1000},
    "sweep": {"sweep.grid": {"format_version": [1]}},
    "stress": {f"stress.scenarios.{ENTRY}.volatility": 2, "stress.scenarios.y.shock": {"M": -0.1}},
}
NESTED_MODEL = rf"backtest\.models\.{ENTRY}|walkforward\.strategies\.{ENTRY}\.model"
CLOSED_FORM = {"model.preset": "ewma", "model.regimes": None}
# Configs under which a command uses other keys than usual, and the sections that this concerns.
VARIANTS = {
    "closed form": (
        "risk",
        CLOSED_FORM | {"engine.kind": "inline"},
        "simulation risk engine tracking",
    ),
    "history": (
        "risk",
        CLOSED_FORM | {"model.preset": "historical", "model.lookback": 100},
        "simulation risk",
    ),
    "saved model": ("risk", {"model.load": "saved", "data.prices": None}, "data"),
    "closed optimum": ("optimize", CLOSED_FORM, "simulation risk"),
    "listed models": (
        "backtest",
        {"backtest.models": ["garch-normal"]},
        "model simulation backtest",
    ),
    "given forecasts": (
        "backtest",
        {"backtest.forecasts": "forecasts.csv", "risk.confidence": 0.99, "engine.kind": "inline"},
        "data portfolio model simulation risk engine backtest",
    ),
    "own models": (
        "walkforward",
        {f"walkforward.strategies.{ENTRY}.model.preset": "ewma"},
        "model simulation",
    ),
    "shocks": (
        "stress",
        {
            f"stress.scenarios.{ENTRY}.{key}": x
            for key, x in (("volatility", None), ("shock", {"A": -0.1}))
        },
        "simulation risk",
    ),
}


def test_every_key_has_a_sample():
    lacking = [key for key in KEYS if key not in SAMPLES]
    assert not lacking, (
        f"Give {lacking} a value in SAMPLES of tests/commands/key_samples.py. Each command must "
        "then use the key, or leave it out of its declaration's `reads`."
    )
    assert not SAMPLES.keys() - set(KEYS), "SAMPLES has keys that the config lacks."


def config_of(keys):
    raw = {}
    for key, value in keys.items():
        *parents, last = key.split(".")
        home = raw
        for name in parents:
            home = home.setdefault(name, {})
        home[last] = value
    for section, name in (("risk", "limits"), ("portfolio", "greeks")):
        if name in raw.get(section, {}):
            raw[section][name] = list(raw[section][name].values())
    return load_config(raw)


def needs_of(key):
    """With the keys' full names. A nested model has one regime too, as so few days require."""
    needs = {}
    if nested := re.match(NESTED_MODEL, key):
        needs[f"{nested[0]}.regimes"] = 1
    for name, value in SAMPLES[key].needs.items():
        dots = len(name) - len(name.lstrip("."))
        needs[".".join([*key.split(".")[:-dots], name[dots:]]) if dots else name] = value
    if key.startswith("stress."):
        needs = {f"stress.scenarios.{ENTRY}.volatility": None} | needs
    return needs


def is_reported(key, lines):
    """Whether a line names the key, or a section that holds it, as not used."""
    lines = list(lines)
    if key == "portfolio.weights" and any("gives only its groups" in line for line in lines):
        return True
    parts = key.split(".")
    names = [".".join(parts[:n]) for n in range(2, len(parts) + 1)] + [f"{parts[0]}.*"]
    pattern = rf"(?<![\w.])({'|'.join(map(re.escape, names))})(?!\.?\w)"
    subjects = [
        line if line.startswith("Not used") else line.partition(" is not used")[0]
        for line in lines
        if "not used" in line.lower()
    ]
    return any(re.search(pattern, subject) for subject in subjects)


def remembering(function, key=lambda *arguments, **keywords: repr((arguments, keywords))):
    """Most runs read the same file and fit the same model, so each is done once."""
    results = {}

    def remembered(*arguments, **keywords):
        if (name := key(*arguments, **keywords)) not in results:
            results[name] = function(*arguments, **keywords)
        return results[name]

    return remembered


class AtTheFit(BaseException):
    """Ends a run once it is known what would be fitted."""


class Runs:
    """Real runs. What they ask of Ray, MLflow and the checkpoint is recorded among the results."""

    def __init__(self, patch):
        self._requests, self._folders, self._done = [], count(), {}
        patch.setattr(saving, "write_report", lambda *_: None)
        patch.setattr("raysim.commands.series.series_view", lambda *_: None)
        patch.setattr("raysim.commands.series.page_of", lambda *_: "")
        patch.setattr(saving, "yaml", SimpleNamespace(safe_dump=lambda x, **_: json.dumps(x)))
        patch.setattr(
            "raysim.analyses.backtest.settings._RIVALS", ("ewma",)
        )  # the others need more days
        patch.setattr(regulated, "_check_history", lambda *_: None)  # and so do the rules
        patch.setattr(histories, "load_history", remembering(histories.load_history))
        patch.setattr(saving, "version", cache(saving.version))
        patch.setattr(execution, "open_engine", self._engine)
        patch.setattr(runner, "Checkpoint", self._checkpoint)
        patch.setattr(track, "log_run", self._log)
        fit_once = remembering(
            joint.fit_model, lambda x, *rest: (x.digest, repr(x.quotes), *rest[:2])
        )

        def fit(panel, market, settings, tracker):
            if self._ends_at_fit:
                raise AtTheFit(repr((panel.digest, settings)))
            return fit_once(panel, market, settings, tracker)

        patch.setattr(joint, "fit_model", fit)
        for module in (fundamentals, factor_series):
            patch.setattr(module, "read_table", remembering(module.read_table))

    def _engine(self, kind, address, workers, say, closing):
        self._requests.append((kind, address if kind == "ray" else None, workers))
        return open_engine("inline", workers=1)

    def _checkpoint(self, folder, identity, every, resume):
        self._requests.append(every)
        return Checkpoint(folder, identity, every, resume)

    def _log(self, uri, experiment, entry, finish):
        self._requests.append((uri, experiment, [bool(x.model) for x in (entry, *entry.children)]))
        finish("id", True, "link")

    def __call__(self, command, keys):
        """A digest of the results, or None if the input is refused; and the remarks."""
        if (name := repr((command, sorted(keys.items())))) not in self._done:
            self._done[name] = self._run(command, dict(keys))
        return self._done[name]

    def _run(self, command, keys):
        out, self._ends_at_fit = Path(f"out/{next(self._folders)}"), False
        if keys.pop("night before", None):
            run_command(command, config_of(keys | {"data.as_of": DAYS[-2]}), out, CommandContext())
        config, self._requests = config_of(keys), []
        # To save time, runs end at the fit of a nested model, and but for risk of a factor model.
        self._ends_at_fit = any(
            re.match(NESTED_MODEL, key) or (".factors." in key and command != "risk")
            for key in keys
        )
        try:
            run = run_command(command, config, out, CommandContext())
        except AtTheFit as reached:
            return str(reached), []
        except raysim.InputError as error:
            return None, [str(error)]
        facts = [run.info.get(key) for key in ("capital", "currency", "highest_first", "ranked_by")]
        facts.append(run.info["as_of"])
        facts.append([x for x in run.info["remarks"] if x["accepted"]])
        digest = hashlib.sha256(repr((self._requests, facts)).encode())
        for file in sorted(run.folder.rglob("*")):
            if file.name == "sweep.csv":
                digest.update(pd.read_csv(file).filter(regex="^(?!seconds/)").to_csv().encode())
            elif file.is_file() and file.name not in ("run.json", "config.yaml"):
                digest.update(file.read_bytes())
        return digest.hexdigest(), [*run.info["notes"], *run.info["warnings"]]


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        write_files()
        raysim.fit(PRICES.iloc[:-3], "M", regimes=1).save("saved")
        yield folder, Runs(patch)


def faults_of(run, command, base, keys, in_context):
    """in_context: give each key the others that it needs. Else such keys are passed over."""
    faults, idle = [], {}
    usual, said = run(command, base)
    assert usual, said
    for key in keys:
        value, _, may_stop = SAMPLES[key]
        needs = needs_of(key)
        if needs and not in_context:
            continue
        context = base | needs
        config = config_of({k: x for k, x in (context | {key: value}).items() if "." in k})
        if is_reported(key, map(str, find_unused(analysis_named(command), config))):
            idle |= {} if needs else {key: value}
            continue
        before, why = run(command, context)
        after, said = run(command, context | {key: value})
        if before is None and re.search("has no regimes|cannot use them|cannot hold", why[0]):
            continue  # the command refuses this kind of model or position, and says so
        if after is None and re.search("needs daily prices|rule covers all positions", said[0]):
            continue  # or this kind of data, or a skipped position
        if before is None or (after is None and not may_stop):
            faults.append(f"{key}: its sample does not run: {why if before is None else said}")
        # liquidity uses no engine, but no run reports a key at its default, as this sample is.
        elif after == before and not is_reported(
            key, why if key == "engine.kind" and command == "liquidity" else said
        ):
            faults.append(f"{key} changes nothing, and is not reported.")

    # All the idle keys at once: the run must name each, and its results must be as before.
    while idle:
        batch = {}
        for key, value in idle.items():
            try:
                trial = config_of(base | batch | {key: value})
            except raysim.InputError:
                continue
            lines = [str(x) for x in find_unused(analysis_named(command), trial)]
            batch |= {key: value} if all(is_reported(x, lines) for x in (*batch, key)) else {}
        after, said = run(command, base | batch)
        faults += [f"The run does not report {key}." for key in batch if not is_reported(key, said)]
        if after != usual:
            faults.append(f"One of these is called unused, but has an effect: {list(batch)} {said}")
        idle = {key: value for key, value in idle.items() if key not in batch}
    return faults


@pytest.mark.parametrize("command", analysis_names())
def test_each_key_takes_effect_or_is_reported(command, bench, monkeypatch):
    monkeypatch.chdir(bench[0])
    keys = [key for key in KEYS if key in SAMPLES]
    faults = faults_of(bench[1], command, SMALL | OWN.get(command, {}), keys, in_context=True)
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("variant", VARIANTS)
def test_so_it_does_where_other_keys_make_it_idle(variant, bench, monkeypatch):
    monkeypatch.chdir(bench[0])
    command, given, sections = VARIANTS[variant]
    keys = [
        key
        for key in KEYS
        if key in SAMPLES
        and key.split(".")[0] in sections.split()
        and not any(f"{key}.".startswith(f"{x}.") for x in given)
    ]
    faults = faults_of(bench[1], command, SMALL | OWN.get(command, {}) | given, keys, False)
    assert not faults, "\n".join(faults)
