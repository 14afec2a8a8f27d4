import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from pydantic import BaseModel

from raysim.config import Config
from raysim.config.loading import load_config

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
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
    return [shlex.split(x, comments=True) for x in re.findall(r"(?m)^(?:#   )?raysim (.*)", text)]


EXAMPLES = [*blocks("sh"), *(x.read_text("utf-8") for x in sorted(ROOT.glob("conf/*.yaml")))]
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
        status, printed = cli(*words, *(f"--set={key}" for key in SMALL))
        assert status == 0, printed


@pytest.mark.parametrize("text", blocks("yaml"), ids=lambda text: text.split()[0])
def test_yaml_snippets_are_valid(text):
    Path("snippet.yaml").write_text(text)
    assert load_config("snippet.yaml") != Config()


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: str(len(code)))
def test_python_snippets_run_and_print(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out


def test_every_config_key_is_documented():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    sections = {name: x for name, x in Config() if isinstance(x, BaseModel)}
    keys = [f"{name}.{key}" for name, x in sections.items() for key in type(x).model_fields]
    assert [key for key in keys if f"`{key}`" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
