"""The contributions of instruments, against finite differences of the book's own figures."""

from dataclasses import replace

import numpy as np
import pytest

from raysim.analyses.common import measuring
from raysim.risk import revalued_attribution
from raysim.valuation.revalued_paths import by_path
from tests.instruments.market import (
    STOCK,
    analyze,
    bond,
    forward,
    future,
    option,
    path_source,
    stock,
    swap,
)

# Each is sized to matter, so that no position's error can hide in another's contribution.
ROWS = [
    option("put", "97%", "20D", quantity=-2),
    option("call", "100%", "60D", STOCK, style="american", quantity=1),
    bond(spread="IG", quantity=900),
    swap(quantity=-600),
    future(multiplier=1),
    forward(quantity=-500),
    stock("SYN_02"),
]
FIGURE = ["measure", "horizon"]


def finite_differences(bump, **keys):
    """Return the derivative of each figure by the logarithm of each position's size."""
    books = [
        row
        | {"portfolio": f"{k} {sign}", "quantity": row["quantity"] * (1 + sign * bump * (j == k))}
        for k in range(len(ROWS))
        for sign in (1, -1)
        for j, row in enumerate(ROWS)
    ]
    risk = analyze(*books, contributions=False, **keys).risk
    figures = risk.pivot(index=FIGURE, columns="portfolio", values="value")
    slopes = {
        row["asset"]: (figures[f"{k} 1"] - figures[f"{k} -1"]) / (2 * bump)
        for k, row in enumerate(ROWS)
    }
    return figures[[]].assign(**slopes)


def adjustment_warnings(result):
    return [x for x in result.warnings if "adjusted by more than noise" in x]


@pytest.mark.parametrize(
    ("measures", "drawdown", "bump", "paths", "tolerance"),
    [
        (["es", "cdar", "volatility"], "uncompounded", 0.005, 8192, 0.002),
        (["cdar"], "absolute", 0.005, 8192, 0.002),
        (["var"], "uncompounded", 0.2, 200_000, 0.03),  # a quantile needs a wide step
    ],
)
def test_contributions_are_the_figures_derivatives(measures, drawdown, bump, paths, tolerance):
    keys = {"measures": measures, "drawdown": drawdown, "paths": paths, "confidence": 0.95}
    expected, result = finite_differences(bump, **keys), analyze(*ROWS, **keys)
    parts = result.contributions.query("kind == 'asset'")
    found = parts.pivot(index=FIGURE, columns="name", values="value")[expected.columns]
    totals = found.sum(axis=1).to_numpy()[:, None]
    np.testing.assert_allclose(found / totals, expected / totals, atol=tolerance)
    assert not adjustment_warnings(result)


def test_contributions_to_a_relative_drawdown_are_each_positions_fall_over_the_books_peak():
    """That measure does not scale with the book, so its parts are no derivatives."""
    source = path_source([*([x] for x in ROWS), ROWS])
    curves = by_path(source.runner(4096).run(0, 4096).curves) / 1000
    levels = np.pad(curves, ((0, 0), (1, 0), (0, 0)))
    peaks = np.maximum.accumulate(levels[-1])
    peak_days = np.maximum.accumulate(np.where(levels[-1] == peaks, np.arange(11)[:, None], 0))
    falls = (np.take_along_axis(levels, peak_days[None], axis=1) - levels) / (1 + peaks)
    falls = falls.reshape(len(falls), -1)
    expected = falls[:-1, np.argsort(falls[-1])[-2048:]].mean(axis=1)
    result = analyze(*ROWS, paths=4096, confidence=0.95, drawdown="relative")
    parts = result.contributions.query("measure == 'cdar' and horizon == 10").set_index("name")
    np.testing.assert_allclose(parts["value"][[x["asset"] for x in ROWS]], expected, atol=1e-6)


@pytest.mark.parametrize("measure", ["var", "es", "cdar", "volatility"])
def test_wrong_marginal_risks_are_not_hidden_by_adding_up(measure, monkeypatch):
    def too_large(*arguments):
        found = revalued_attribution.revalued_marginals(*arguments)
        wrong = {measure: 1.02 * found.by_measure[measure]}
        return replace(found, by_measure=found.by_measure | wrong)

    monkeypatch.setattr(measuring, "revalued_marginals", too_large)
    (warning,) = adjustment_warnings(analyze(*ROWS))
    assert f"to the {measure} " in warning.lower()


@pytest.mark.parametrize(
    "rows",
    [
        [option("call", "115%", "20D", quantity=30)],
        [option("put", f"{x}%", "15D", quantity=-1) for x in range(70, 100, 2)],
        [option("call"), option("put", quantity=-1), future(multiplier=1, quantity=-1)],
    ],
    ids=["bought", "sold, from tables", "hedged"],
)
def test_noise_gives_no_warning(rows, monkeypatch):
    assert not adjustment_warnings(analyze(*rows, paths=1000))
    monkeypatch.setattr(revalued_attribution, "_MOST_WORK", 1)
    monkeypatch.setattr(revalued_attribution, "_FIRST_PASS_UP_TO", 0)
    on_fewer_paths = analyze(*rows, paths=50_000)
    assert "first 8,192 paths" in " ".join(on_fewer_paths.notes)
    assert not adjustment_warnings(on_fewer_paths)
