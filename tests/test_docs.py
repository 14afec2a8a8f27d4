import json
import re
import shlex
from pathlib import Path

import jsonschema
import pandas as pd
import pytest
import yaml
from pydantic import BaseModel

from jobs.manual.reference import generated_files
from raysim.analyses.configuration import all_keys, load_config, schema_text
from raysim.analyses.walkforward.settings import Strategy

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
SCHEMA = json.loads(schema_text())
SMALL = [
    "engine.kind=inline",
    "tracking.enabled=false",
    "data.window=300",
    "simulation.paths=1000",
    "backtest={paths: 200, stride: 50, refit_every: 9999}",
    "walkforward.paths=200",
]


def blocks(language, pages=PAGES):
    return [
        x
        for page in pages
        for x in re.findall(f"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)
    ]


def commands(text):
    lines = re.findall(r"(?m)^(?:#   )?raysim (.*)", text.replace("\\\n", ""))
    return [shlex.split(x, comments=True) for x in lines]


TUTORIAL = ROOT / "docs/tutorial.md"  # whose steps build on each other
EXAMPLES = [
    *blocks("sh", [x for x in PAGES if x != TUTORIAL]),
    "".join(blocks("sh", [TUTORIAL])),
    *(x.read_text("utf-8") for x in sorted(ROOT.glob("conf/*.yaml"))),
]
# `ui` and `submit` need servers: tests/output and tests/cluster run them.
SESSIONS = dict.fromkeys(
    tuple(tuple(x) for x in commands(text) if x[0] not in ("ui", "submit")) for text in EXAMPLES
)


@pytest.mark.parametrize("session", filter(None, SESSIONS), ids=lambda x: " ".join(x[0]))
def test_the_commands_of_the_docs_and_examples_run(session, cli, prices):
    Path("conf").symlink_to(ROOT / "conf")
    prices.iloc[:, 1:4].set_axis(["AAPL", "JPM", "XOM"], axis=1).to_csv("prices.csv")
    Path("downloads").mkdir()
    prices.to_csv("downloads/prices.csv")
    Path("book.csv").write_text("asset,value\nAAPL,600000\nJPM,400000\nXOM,-250000\n")
    pd.DataFrame({"pnl": prices["SYN_01"].diff().dropna(), "var": 3}).to_csv("desk.csv")
    for words in session:
        keys = [] if words[0] in ("init", "keys", "compare", "export") else SMALL
        if "conf/funds.yaml" in words:  # Rule 18f-4 needs three years.
            keys = [x.replace("window=300", "window=790") for x in keys]
        status, printed = cli(*words, *(f"--set={key}" for key in keys))
        # So short a window may breach a limit that the default one does not.
        may_breach = "conf/morning.yaml" in words or "regulatory" in words
        assert status in ((0, 3) if may_breach else (0,)), printed


@pytest.mark.parametrize("text", blocks("yaml"), ids=lambda text: text.split()[0])
def test_yaml_snippets_are_valid(text):
    Path("snippet.yaml").write_text(text)
    assert load_config("snippet.yaml") != load_config(None)
    jsonschema.validate(as_an_editor_reads(text), SCHEMA)


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: str(len(code)))
def test_python_snippets_run_and_print(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out


def as_an_editor_reads(text):
    return json.loads(json.dumps(yaml.safe_load(text), default=str))


@pytest.mark.parametrize("file", sorted(ROOT.glob("conf/**/*.yaml")), ids=lambda x: x.name)
def test_the_schema_accepts_each_example_and_the_config_that_it_resolves_to(file):
    jsonschema.validate(as_an_editor_reads(file.read_text("utf-8")), SCHEMA)
    jsonschema.validate(load_config(file).model_dump(mode="json"), SCHEMA)


@pytest.mark.parametrize(
    "text",
    ["data: {price: x}", "rsik: {}", "risk: {limits: [{exposur: net}]}", "engine: {kind: spark}"],
)
def test_the_schema_refuses_a_misspelt_key_or_choice(text):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(as_an_editor_reads(text), SCHEMA)


def test_every_config_key_has_a_meaning():
    described = {(x.owner, x.name.rpartition(".")[2]) for x in all_keys()}
    owners = {owner for owner, _ in described} - {Strategy}  # which has optimize's keys too
    assert {type(x) for _, x in load_config(None) if isinstance(x, BaseModel)} <= owners
    assert {(x, key) for x in owners for key in x.model_fields} - described == set()


def test_the_generated_files_are_up_to_date():
    stale = [x.name for x, text in generated_files().items() if x.read_text("utf-8") != text]
    assert not stale, "Run `make reference`."


def test_the_tutorials_config_is_the_examples():
    (shown,) = blocks("yaml", [TUTORIAL])
    assert yaml.safe_load(shown) == yaml.safe_load((ROOT / "conf/morning.yaml").read_text())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_manual_describes_the_product_and_not_our_aims():
    aims = re.compile(r"\b(targets?|aims?|missed)\b", re.IGNORECASE)
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    texts = {page: page.read_text("utf-8") for page in pages}
    for notebook in ROOT.glob("docs/notebooks/*.ipynb"):
        cells = json.loads(notebook.read_text("utf-8"))["cells"]
        texts[notebook] = "".join(line for cell in cells for line in cell["source"])
    assert {page.name: words for page, text in texts.items() if (words := aims.findall(text))} == {}
