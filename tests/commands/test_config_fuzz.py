"""Whatever a config file holds, loading gives a Config or an InputError.

To search for longer, set RAYSIM_FUZZ_EXAMPLES.
"""

import os
from contextlib import suppress
from pathlib import Path

import yaml
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from raysim import InputError
from raysim.analyses.configuration import load_config
from raysim.config.loading import parse_assignment
from raysim.config.values import Section

fuzzed = settings(
    max_examples=int(os.environ.get("RAYSIM_FUZZ_EXAMPLES", 150)),
    derandomize=True,
    database=None,
    deadline=10_000,
    suppress_health_check=list(HealthCheck),
)


def sections(parent=Section):
    return [x for child in parent.__subclasses__() for x in (child, *sections(child))]


INNER_KEYS = sorted({"name", *(key for x in sections() for key in x.model_fields)})
KEYS = [(name, key) for name, x in load_config(None) if isinstance(x, Section) for key, _ in x]
WORDS = [
    *("0", "1", "-1", "0.99", "1e400", "nan", "inf", "3%", "%", "nan%", "9" * 5000, "", "true"),
    *("AUTO", "Equal", "ES", "normal", "observed", "2020-01-31", "0000-00-00", "99999999999"),
    *("~nobody-here/a", "a\0b", "*[", "x" * 300, "s3://", "file://[", "sample:", "utf-16", "hex"),
]
MARKS = [*"[]{}:,-?&*!|>'\"%#\\\t\n ", ": ", "\n  ", "&a ", "*a", "<<: ", "---\n", "\\UFFFFFFFF"]
values = st.recursive(
    st.none() | st.sampled_from(WORDS) | st.text(max_size=6),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(INNER_KEYS), inner, max_size=3)
    ),
    max_leaves=6,
)


def load(content, *assignments):
    Path("run.yaml").write_bytes(content)
    with suppress(InputError):
        config = load_config("run.yaml", map(parse_assignment, assignments))
        yaml.safe_dump(config.model_dump(mode="json"), allow_unicode=True).encode()


@fuzzed
@given(st.binary(max_size=200), st.sampled_from([b"", b"\xff\xfe", b"data:\n  market: "]))
def test_any_bytes(content, start):
    load(start + content)


@fuzzed
@given(st.lists(st.sampled_from(MARKS + INNER_KEYS[:10]), max_size=30), st.booleans())
@example(['data: {market: "\\UFFFFFFFF"}'], False)
@example(['data: {prices: "\\ud800"}'], False)
@example(['tracking: {uri: "\\ud800"}'], False)
def test_any_syntax(pieces, long):
    load(("".join(pieces) + long * f"\n#{' ' * 60_000}").encode())


@fuzzed
@given(st.sampled_from(KEYS), values, st.booleans())
def test_any_value_of_any_key(key, value, as_flag):
    if as_flag:
        load(b"{}", f"{'.'.join(key)}={yaml.safe_dump(value)}")
    else:
        load(yaml.safe_dump({key[0]: {key[1]: value}}).encode())


def test_every_odd_value_for_every_key():
    for section, key in KEYS:
        for word in [*WORDS, [], {}, [None], [[]], [{}], {"a": None}, {"a": []}, [{"name": []}]]:
            with suppress(InputError):
                load_config({section: {key: word}})
