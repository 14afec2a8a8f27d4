import re
from pathlib import Path

import pytest
from pydantic import BaseModel

from raysim.workflows.config import Config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SNIPPETS = [
    code
    for page in PAGES
    for code in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)
]


@pytest.mark.parametrize("code", SNIPPETS, ids=range(len(SNIPPETS)))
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
