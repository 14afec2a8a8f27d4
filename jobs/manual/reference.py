"""Write the manual's list of keys, its JSON Schema, its page of the API and the keywords' types."""

from collections.abc import Iterable
from itertools import groupby
from pathlib import Path

import raysim
from raysim.analyses.configuration import all_keys, schema_text
from raysim.api.keywords import keywords_of
from raysim.config.json_schema import SCHEMA_FILE
from raysim.config.warnings import warning_codes
from raysim.instruments.registry import registered_types

DOCS = Path(__file__).parents[2] / "docs"
_MADE = "<!-- `make reference` writes this file. -->"
_PAGES = {
    "data": "[input](input.md) and [risk factors](risk-factors.md)",
    "portfolio": "[portfolios](portfolios.md) and [instruments](instruments.md)",
    "model": "[the model](model.md), [other models](other-models.md) and [factors](factors.md)",
    "simulation": "[tail sampling](tail-sampling.md)",
    "risk": "[the measures](results.md#measures) and [limits](limits.md)",
    "stress": "[stress tests](stress.md)",
    "optimize": "[optimising](optimising.md)",
    "backtest": "[backtesting](backtesting.md)",
    "walkforward": "[walking forward](optimising.md#walking-forward)",
    "nightly": "[the nightly job](nightly.md)",
    "sweep": "[sweeps](results.md#sweeps)",
    "regulatory": "[rules for funds and banks](regulation.md)",
    "liquidity": "[liquidity](liquidity.md)",
    "warnings": "[notes and warnings](config.md#notes-and-warnings)",
    "engine": "[clusters](cluster.md)",
    "tracking": "[MLflow](results.md#mlflow)",
}
_KEYWORD_TYPES = {
    "PriceFileKeywords": "read_prices",
    "PortfolioKeywords": "Portfolio",
    "DataKeywords": "Model.update",
    "FitCall": "fit",
    "PrepareCall": "Model.prepare",
    "StressCall": "Model.stress",
    "AnalyzeCall": "Model.analyze",
    "RegulatoryCall": "Model.regulatory",
    "LiquidityCall": "Model.liquidity",
    "OptimizeKeywords": "optimize",
    "OptimizeCall": "Model.optimize",
    "BacktestCall": "backtest",
    "WalkforwardCall": "walkforward",
    "TrackingKeywords": "Result.track",
}


def keys_page() -> str:
    lines = [
        "# Config keys",
        "",
        _MADE,
        "",
        "`raysim keys WORD` prints these too. A `*` stands for an entry of a list,",
        "or for a name of yours.",
        "[Commands and config](config.md) says how to set a key.",
    ]
    for section, keys in groupby(all_keys(), lambda x: x.name.partition(".")[0]):
        lines += ["", f"## {section}", "", f"See {_PAGES[section]}.", ""]
        lines += ["| Key | Default | Meaning |", "|---|---|---|"]
        lines += [f"| `{x.name}` | {x.default} | {x.meaning} |" for x in keys]
    return "\n".join(lines) + "\n"


def api_page() -> str:
    names = sorted(raysim.__all__, key=lambda name: (name[0].isupper(), name))
    lines = [
        "# API reference",
        _MADE,
        "The site fills this page in from the docstrings, which `help(raysim.fit)` prints too.\n"
        "[Python](python.md) is the overview.",
        *(f"## raysim.{name}\n\n::: {getattr(raysim, name).__module__}.{name}" for name in names),
    ]
    return "\n\n".join(lines) + "\n"


def keyword_types() -> str:
    """Return a TypedDict for each call. It extends the largest earlier one that it contains."""
    lines = [
        '"""The keywords of each call, for editors. `make reference` writes this file."""',
        "",
        "from typing import Any, TypedDict",
    ]
    written = {"TypedDict": set[str]()}
    for name, call in _KEYWORD_TYPES.items():
        keywords = keywords_of(call)
        contained = [x for x, keys in written.items() if keys < keywords.keys()]
        base = max(contained, key=lambda x: len(written[x]))
        lines += ["", "", f"class {name}({base}, total=False):"]
        lines += [f"    {key}: Any" for key in keywords if key not in written[base]]
        written[name] = set(keywords)
    return "\n".join(lines) + "\n"


def instruments_page() -> str:
    def listed(words: Iterable[str]) -> str:
        return ", ".join(f"`{x}`" for x in filter(None, words))

    types = [x for x in registered_types() if x.phrases]
    lines = [
        "# Types and terms",
        "",
        _MADE,
        "",
        "These are the instruments that a [portfolio file](../instruments.md) may hold, and their",
        "columns. A broker's longer wording, such as `Equity Index Option`, is read too, unless",
        "one of its words is unknown.",
        "",
        "| `type` | Also written | Needs | May have |",
        "|---|---|---|---|",
    ]
    for x in types:
        needed = listed(term.role for term in x.required)
        optional = listed(term.role for term in x.terms if term not in x.required)
        lines.append(f"| `{x.name}` | {listed(sorted(x.aliases))} | {needed} | {optional} |")
    lines += ["", "| Column | Holds | Meaning | Other headers |", "|---|---|---|---|"]
    terms = {term.role: term for x in types for term in x.terms if term.role}
    for role, term in sorted(terms.items()):
        unit = "text" if role == "right" else term.unit.value  # a right is kept as a sign
        headers = ", ".join(x.strip() for x in term.headers.split(","))
        lines.append(f"| `{role}` | {unit} | {term.meaning} | {headers} |")
    return "\n".join(lines) + "\n"


def warnings_page() -> str:
    lines = [
        "# Warnings' codes",
        "",
        _MADE,
        "",
        "A config [accepts a warning](config.md#notes-and-warnings) by its code.",
        "",
        "| Code | Meaning |",
        "|---|---|",
    ]
    lines += [f"| `{code}` | {meaning} |" for code, meaning in sorted(warning_codes().items())]
    return "\n".join(lines) + "\n"


def generated_files() -> dict[Path, str]:
    return {
        DOCS / "keys.md": keys_page(),
        DOCS / "instruments/types.md": instruments_page(),
        DOCS / "warnings.md": warnings_page(),
        DOCS / "api.md": api_page(),
        DOCS.with_name("raysim") / "api/keyword_types.py": keyword_types(),
        DOCS / SCHEMA_FILE: schema_text(),
    }


if __name__ == "__main__":
    for file, text in generated_files().items():
        file.write_text(text, encoding="utf-8")
