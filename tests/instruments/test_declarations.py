"""Only the instruments package knows the types of instrument. Other code asks them questions."""

import ast
from pathlib import Path

import pytest

import raysim
from raysim.instruments.registry import INSTRUMENT_TYPES

PACKAGE = Path(raysim.__file__).parent
# `raysim.Instrument` is public, and these helpers bring its positions into a portfolio.
PUBLIC = {"Instrument", "is_custom", "custom_terms"}
# In these files "cap" is a company's market value, or a limit on a volatility.
_WITH_CAPS = """factors/inputs factors/cross_section config/factors models/joint/summary
    analyses/fit/view volatility/components"""
OTHER_CAPS = {(f"{x}.py", "cap") for x in _WITH_CAPS.split()}


def types_named_in(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Constant) and node.value in INSTRUMENT_TYPES:
            yield node.value
        elif isinstance(node, ast.ImportFrom) and "instruments.types" in (node.module or ""):
            yield from {alias.name for alias in node.names} - PUBLIC


@pytest.mark.parametrize(
    "source", ["rows == 'swap'", "from raysim.instruments.types.option.pricer import Options"]
)
def test_the_scan_finds_a_type_that_is_named(source):
    assert list(types_named_in(source))


def test_no_file_outside_the_instruments_package_names_a_type():
    files = [x.relative_to(PACKAGE) for x in PACKAGE.rglob("*.py")]
    named = {
        (file.as_posix(), name)
        for file in files
        if file.parts[0] != "instruments"
        for name in types_named_in((PACKAGE / file).read_text("utf-8"))
    }
    assert named <= OTHER_CAPS


@pytest.mark.parametrize("declared", INSTRUMENT_TYPES.values(), ids=list(INSTRUMENT_TYPES))
def test_a_type_has_its_required_terms_and_describes_its_columns(declared):
    assert set(declared.required) <= set(declared.terms)
    assert all(term.meaning for term in declared.terms if term.role and declared.phrases)
