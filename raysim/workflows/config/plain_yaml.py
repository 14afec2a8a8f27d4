"""YAML in which every scalar but null stays text.

Ordinary YAML would turn the tickers ON and 000001 into true and 1. The config's own types decide
what is a number or a flag instead.
"""

import re
from typing import Any

import yaml

from raysim.errors import InputError

MOST_DEPTH = 16
MOST_VALUES = 1_000_000
_NULL, _MERGE = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"


def parse_yaml(text: str, name: str) -> Any:
    values = 0

    def convert(node: yaml.Node, depth: int) -> Any:
        nonlocal values
        values += 1
        if depth > MOST_DEPTH:
            raise RecursionError
        if values > MOST_VALUES:
            raise InputError(f"{name} expands to more than {MOST_VALUES:,} values.")
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag == _NULL else node.value
        if isinstance(node, yaml.SequenceNode):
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
                raise InputError(f"{where}: {key.value!r} is given twice. Remove one.")
            else:
                mapping[key.value] = value
        return merged | mapping

    # As Windows editors leave them: a path's backslashes in double quotes, and tabs to indent.
    text = re.sub(r'"((?:[A-Za-z]:|\.{0,2}|\w+)\\[^"\'\n]*\.\w+)"', lambda x: f"'{x[1]}'", text)
    indent = min(re.findall(r"(?m)^ +(?=\w)", text), default="  ")
    text = re.sub(r"(?m)^\t+", lambda tabs: indent * len(tabs[0]), text).replace("\xa0", " ")
    try:
        root = yaml.compose(text, Loader=yaml.SafeLoader)
        return None if root is None else convert(root, 0)
    except RecursionError:
        raise InputError(f"{name} is nested more than {MOST_DEPTH} levels deep.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = " Put a path with backslashes in single quotes." if "escape" in str(error) else ""
        raise InputError(f"{name}{line} is not valid YAML: {error.problem}.{hint}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{name} is not valid YAML: {error}") from None
