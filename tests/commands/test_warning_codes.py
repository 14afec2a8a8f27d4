"""The catalogue of warnings' codes has every code that the source gives, and no other."""

import ast
from pathlib import Path

import raysim
from raysim.config.warnings import warning_codes

SOURCE = [ast.parse(x.read_text("utf-8")) for x in Path(raysim.__file__).parent.rglob("*.py")]
NODES = [node for tree in SOURCE for node in ast.walk(tree)]


def first_texts(*functions):
    """The literal first arguments of all calls of these functions or methods."""
    return {
        node.args[0].value
        for node in NODES
        if isinstance(node, ast.Call)
        and getattr(node.func, "attr", getattr(node.func, "id", "")) in functions
        and node.args
        and isinstance(node.args[0], ast.Constant)
        and " " not in node.args[0].value
    }


def test_every_warning_can_be_accepted_by_its_code():
    given = first_texts("warning", "warn", "stand_in")
    assert len(given) > 100
    assert given - warning_codes().keys() == set()


def test_the_catalogue_has_no_code_that_nothing_gives():
    texts = {node.value for node in NODES if isinstance(node, ast.Constant)}
    assert warning_codes().keys() - texts == set()
