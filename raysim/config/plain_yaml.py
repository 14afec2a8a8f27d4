"""YAML in which every scalar but null stays text.

Ordinary YAML would turn the tickers ON and 000001 into true and 1. The config's own types decide
what is a number or a flag instead.
"""

import re
from typing import Any

import yaml

from raysim.core.errors import InputError

MOST_DEPTH = 16
MOST_VALUES = 500_000
MOST_ENTRIES = 20_000  # This limit applies to each list.
MOST_CHARACTERS = 10**7
# PyYAML's own parser is the more lenient, but libyaml's is some twenty times faster.
_LONG_TEXT = 50_000
_MOST_DIRECTIVES = 100  # libyaml compares each directive with all the others.
_NULL, _MERGE = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"


def parse_yaml(text: str, name: str) -> Any:
    values = characters = 0

    def convert(node: yaml.Node, depth: int) -> Any:
        nonlocal values, characters
        values += 1
        characters += len(node.value)
        if depth > MOST_DEPTH:
            raise RecursionError
        if values > MOST_VALUES:
            raise _too_large(name, f"{MOST_VALUES:,} values")
        if characters > MOST_CHARACTERS:
            raise _too_large(name, f"{MOST_CHARACTERS:,} characters")
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag == _NULL else node.value
        if isinstance(node, yaml.SequenceNode):
            if len(node.value) > MOST_ENTRIES:
                raise _too_large(name, f"{MOST_ENTRIES:,} entries in one list")
            return [convert(item, depth + 1) for item in node.value]
        merged, mapping = {}, {}
        for key, item in node.value:
            value = convert(item, depth + 1)
            where = f"{name}, line {key.start_mark.line + 1}"
            if key.tag == _MERGE and isinstance(value, dict):
                merged = value
            elif not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{where}: a key must be plain text.")
            elif key.value in mapping:
                raise InputError(f"{where}: {key.value!r:.200} is given twice. Remove one.")
            else:
                values += 1
                characters += len(key.value)
                mapping[key.value] = value
        return merged | mapping

    # Mend what Windows editors leave: a path's backslashes in double quotes, and tabs to indent.
    text = re.sub(r'"((?:[A-Za-z]:|\.{0,2}|\w+)\\[^"\'\n]*\.\w+)"', lambda x: f"'{x[1]}'", text)
    indent = min(re.findall(r"(?m)^ +(?=\w)", text), default="  ")[:8]
    text = re.sub(r"(?m)^\t+", lambda tabs: indent * len(tabs[0]), text).replace("\xa0", " ")
    try:
        root = _composed(text, name)
        return None if root is None else convert(root, 0)
    except RecursionError:
        raise InputError(f"{name} is nested more than {MOST_DEPTH} levels deep.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = " Put a path with backslashes in single quotes." if "escape" in str(error) else ""
        raise InputError(f"{name}{line} is not valid YAML: {error.problem}.{hint}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError) as error:  # \UFFFFFFFF raises the last.
        raise InputError(f"{name} is not valid YAML: {error}") from None


def _composed(text: str, name: str) -> yaml.Node | None:
    if len(text) < _LONG_TEXT or not yaml.__with_libyaml__:
        _check_size(text, name, yaml.SafeLoader)
        return yaml.compose(text, yaml.SafeLoader)
    if text.count("%TAG") > _MOST_DIRECTIVES:
        raise _too_large(name, f"{_MOST_DIRECTIVES} directives")
    _check_size(text, name, yaml.CSafeLoader)
    return yaml.compose(text, yaml.CSafeLoader)


def _check_size(text: str, name: str, loader: Any) -> None:
    """Refuse YAML that is too large or deep before composing it, which could crash libyaml."""
    depth = values = 0
    for event in yaml.parse(text, loader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        values += isinstance(event, yaml.NodeEvent)
        if depth > MOST_DEPTH + 1:
            raise RecursionError
        if values > MOST_VALUES:
            raise _too_large(name, f"{MOST_VALUES:,} values")


def _too_large(name: str, limit: str) -> InputError:
    return InputError(
        f"{name} expands to more than {limit}. Keep tables in files of their own, as with "
        "portfolio.weights, and name many files by their folder or a pattern."
    )
