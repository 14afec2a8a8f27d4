"""Every public name is documented in NumPy's style, and its example runs."""

import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysim


def public():
    for name in raysim.__all__:
        yield name, (value := getattr(raysim, name))
        for member, own in vars(value).items() if inspect.isclass(value) else ():
            own = getattr(own, "__func__", own)
            if not member.startswith("_") and (
                inspect.isfunction(own) or isinstance(own, property)
            ):
                yield f"{name}.{member}", own


PUBLIC = dict(public())


def section(text, title):
    found = re.search(rf"(?ms)^{title}\n-+\n(.*?)(?=^\w+( \w+)?\n-+\n|\Z)", text)
    return found[1] if found else ""


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_whole(name):
    value = PUBLIC[name]
    text = inspect.cleandoc(value.__doc__ or "")
    assert ">>>" in section(text, "Examples")
    if isinstance(value, property):
        assert section(text, "Returns")
    elif inspect.isfunction(value) or name in ("Portfolio", "NTS"):
        signature = inspect.signature(value)
        headings = re.findall(r"(?m)^\S[^:\n]*", section(text, "Parameters"))
        described = set(re.findall(r"\w+", " ".join(headings)))
        assert described == signature.parameters.keys() - {"self", "cls"}
        returns = inspect.isfunction(value) and signature.return_annotation not in (None, "None")
        assert bool(section(text, "Returns")) == returns


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name):
    names = {"raysim": raysim, "np": np, "pd": pd}
    test = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__ or "", names, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test, out=report.append)
    assert outcome.attempted and not outcome.failed, "".join(report)


def test_the_package_declares_its_types():
    assert Path(raysim.__file__).with_name("py.typed").is_file()
