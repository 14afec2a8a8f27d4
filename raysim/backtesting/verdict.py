"""What a backtest shows, in a few sentences."""

from collections.abc import Iterable

import pandas as pd

from raysim.backtesting.statistical_tests import LEVEL
from raysim.backtesting.tables import ALL_BOOKS, WHOLE_PERIOD
from raysim.core.errors import join_names

_DECIDING = ["kupiec", "christoffersen_independence", "acerbi_szekely"]
FEWEST_FORECASTS = 100  # A verdict takes this many forecasts that do not overlap.
_ENOUGH_EXCEPTIONS = 5  # With fewer expected exceptions than this, a pass says little.


def headline_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """Return one score per model, best first: FZ0 at 0.975 on all books together.

    Where some model lacks that score, another scoring rule, level or book is used.
    """
    for column, wanted in (
        ("score", "fz0"),
        ("confidence", 0.975),
        ("portfolio", ALL_BOOKS),
        ("horizon", 0),
    ):
        if scores.empty:
            break
        everyone = scores.groupby(column)["model"].nunique() == scores["model"].nunique()
        chosen = wanted if everyone.get(wanted, False) else scores[column].max()
        scores = scores[scores[column] == chosen]
    return scores.sort_values("value", kind="stable")


def failed_tests(tests: pd.DataFrame) -> pd.DataFrame:
    """Return the whole-period Kupiec, independence and Acerbi-Székely tests that reject at 5%.

    The level has a Bonferroni correction for the number of each model's tests.
    """
    deciding = tests[(tests["period"] == WHOLE_PERIOD) & tests["test"].isin(_DECIDING)]
    tried = deciding.groupby("model")["p_value"].transform("count")
    return deciding[deciding["p_value"] * tried < LEVEL]


def testable_series(tests: pd.DataFrame) -> pd.DataFrame:
    """Return the tests over the whole period that rest on enough forecasts for a verdict."""
    return tests[(tests["period"] == WHOLE_PERIOD) & (tests["forecasts"] >= FEWEST_FORECASTS)]


def is_ranked(tests: pd.DataFrame, scores: pd.DataFrame) -> bool:
    """Return whether the models share enough dates for one to be called the best."""
    ranked, enough = headline_scores(scores), testable_series(tests)
    if ranked.empty or ranked["forecasts"].min() < FEWEST_FORECASTS:
        return False
    enough = enough[enough["horizon"] == ranked["horizon"].iloc[0]]
    return bool(ranked["model"].isin(enough["model"]).all())


def failed_models(tests: pd.DataFrame) -> list[str]:
    """Return the models that `failed_tests` rejects, on enough forecasts for a verdict."""
    return list(failed_tests(testable_series(tests))["model"].unique())


def verdict(
    all_tests: pd.DataFrame, scores: pd.DataFrame, main_model: str | None = None
) -> list[str]:
    """Say which models pass the tests and which scores best, unless there are too few forecasts.

    The first line is about the user's own model, by default the first. The others are its rivals.
    """
    whole, tests = all_tests[all_tests["period"] == WHOLE_PERIOD], testable_series(all_tests)
    if tests.empty:
        return [
            f"No verdict: it takes {FEWEST_FORECASTS} forecasts that do not overlap to test or "
            f"rank models, and the most here is {whole['forecasts'].max()}. Give more history, or "
            "an earlier backtest.start."
        ]
    main_model = main_model or whole["model"].iloc[0]
    findings = _findings(tests, list(dict.fromkeys([main_model, *whole["model"]])))
    lines = sorted(findings, key=lambda line: main_model not in findings[line])
    if len(short := whole["portfolio"][~whole["portfolio"].isin(tests["portfolio"])].unique()):
        lines.append(_no_verdict(short))

    ranked = headline_scores(scores)
    if len(ranked) > 1 and not is_ranked(all_tests, scores):
        lines.append("The models have too few dates in common to be ranked.")
    elif len(ranked) > 1:
        best, second = ranked.iloc[0], ranked.iloc[1]
        name = "FZ0" if best["score"] == "fz0" else "quantile"
        lead = f"{second['value'] - best['value']:.3g} ahead of {second['model']}"
        lines.append(
            f"{best['model']} is best by the {name} score at {best['confidence']:g}, {lead}."
        )
        if rivals := list(ranked.iloc[1:].query(f"mcs_p_value >= {LEVEL}")["model"]):
            lines.append(f"Its lead over {join_names(rivals, 20)} is not significant at 5%.")
        else:
            lines.append("Its lead over every other model is significant at 5%.")
    if (tests["forecasts"] * (1 - tests["confidence"])).min() < _ENOUGH_EXCEPTIONS:
        lines.append(
            "With so few forecasts, the tests can hardly tell a bad model from a good one."
        )
    return lines


def _findings(tests: pd.DataFrame, models: list[str]) -> dict[str, list[str]]:
    """Return sentences that say which models pass or fail the backtests, mapped to those models."""
    failed, books, findings = failed_tests(tests), tests["portfolio"].nunique(), {}
    untested = [model for model in models if model not in set(tests["model"])]
    if passing := [model for model in models if model not in {*failed["model"], *untested}]:
        verb = "passes" if len(passing) == 1 else "pass"
        line = f"{join_names(passing, 20)} {verb} the tests of coverage, independence and ES."
        findings[line] = passing
    for model, rows in failed.groupby("model", sort=False):
        where = f" on {rows['portfolio'].nunique()} of {books} books" if books > 1 else ""
        reasons = ", ".join(dict.fromkeys(map(_reason, rows.itertuples())))
        findings[f"{model} fails{where}: {reasons}."] = [str(model)]
    return findings | ({_no_verdict(untested): untested} if untested else {})


def _no_verdict(names: Iterable[str]) -> str:
    return f"No verdict on {join_names(names)}: fewer than {FEWEST_FORECASTS} forecasts."


def _reason(row: tuple) -> str:
    test, exceptions, forecasts, level = (
        getattr(row, x) for x in ("test", "exceptions", "forecasts", "confidence")
    )
    if test == "kupiec":
        return f"too {'many' if exceptions > forecasts * (1 - level) else 'few'} exceptions"
    return "ES is too low" if test == "acerbi_szekely" else "exceptions come in clusters"
