"""Comparisons with what a release saved."""

from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

import raysim
from raysim.models.joint.driver_states import Drivers
from raysim.models.joint.saved.storage import FILES, HEADER


def assert_alike(table, kept):
    """Another processor or a mended kernel may draw other paths."""
    assert len(table) == len(kept)
    assert (np.abs(table["value"] - kept["value"]) <= 6 * kept["stderr"]).all()


def assert_parameters(model, file):
    kept = pd.read_csv(file).select_dtypes("number").dropna(axis="columns", how="all")
    np.testing.assert_allclose(model.parameters[kept.columns], kept, rtol=1e-6, atol=1e-12)


def header_text(folder):
    """Without the version of raysim that wrote it."""
    lines = (folder / HEADER).read_text().splitlines()
    return [line for line in lines if not line.startswith('  "raysim": ')]


def assert_saved_again(folder):
    raysim.load(folder).save("again")
    assert header_text(Path("again")) == header_text(folder)
    for name in set(FILES) - {HEADER}:  # a Parquet file's bytes name the version of Arrow
        ours, released = (pq.read_table(x / name) for x in (Path("again"), folder))
        assert ours.schema == released.schema
        np.testing.assert_equal(ours.to_pydict(), released.to_pydict())


def assert_same_fields(ours, theirs, where="model"):
    if is_dataclass(ours):
        assert type(ours) is type(theirs), where
        for name in (field.name for field in fields(ours)):
            assert_same_fields(getattr(ours, name), getattr(theirs, name), f"{where}.{name}")
    elif isinstance(ours, tuple | Drivers):
        assert type(ours) is type(theirs), where
        for pair in zip(ours, theirs, strict=True):
            assert_same_fields(*pair, where)
    elif isinstance(ours, dict):
        assert ours.keys() == theirs.keys(), where
        for key in ours:
            assert_same_fields(ours[key], theirs[key], f"{where}.{key}")
    elif isinstance(ours, np.ndarray):
        if ours.dtype.kind == "U":  # the width of strings is no part of them
            ours, theirs = ours.astype(object), theirs.astype(object)
        np.testing.assert_array_equal(ours, theirs, err_msg=where, strict=True)
    else:
        np.testing.assert_equal(ours, theirs, err_msg=where)
