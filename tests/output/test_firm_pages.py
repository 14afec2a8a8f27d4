"""What a firm's pages show first, in a real browser, offline and at both widths."""

import json
import re
from pathlib import Path

import pytest
from mlflow import MlflowClient

import raysim
from tests.output.test_report import opened, rows_of

CONFIG = Path(__file__).parents[2] / "conf" / "funds.yaml"
UNTIDY = re.compile(r"\de[-+]\d\d|×10|[-−]0(\.0+)?%?(?![\d.,%])|\bnan\b|<NA>")
QUICK = {"simulation.paths": 2000, "model.regimes": 1, "tracking.enabled": False}


@pytest.fixture
def firm(cli):
    def run(command, *keys):
        settings = [*(f"{key}={value}" for key, value in QUICK.items()), *keys]
        options = [f"--set={x}" for x in settings]
        out = f"out{len(list(Path().glob('out*')))}"
        status, printed = cli(command, str(CONFIG), "--engine=inline", f"--out={out}", *options)
        assert status in (0, 3), printed
        return raysim.read_run(out)

    return run


@pytest.mark.parametrize("command", ["risk", "stress", "regulatory", "liquidity"])
def test_each_page_opens_with_its_answer_for_every_node(opened_browser, firm, command):
    run = firm(command)
    for width in (1200, 390):
        page, faults = opened(opened_browser, run, width)
        for name in page.locator("#book option").all_text_contents():
            page.locator("#book").select_option(label=name)
            opening = page.locator(".opening:visible")
            assert f"“{name.split(' vs ')[0]}" in opening.inner_text()
            assert {"Not priced", "Capital"} <= set(opening.locator("dt").all_text_contents())
            assert page.locator("nav").bounding_box()["y"] < 900
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert not UNTIDY.search(page.inner_text("body"))
        assert not faults


def test_a_desks_breach_is_on_the_first_screen_and_in_view_on_a_phone(opened_browser, firm):
    run = firm("risk", "risk.limits=[{node: Alpha/Rates, sensitivity: dv01, max_money: 10}]")
    page, _ = opened(opened_browser, run, 390)
    assert "1 of 1 breached: DV01 of Alpha/Rates" in page.inner_text(".opening:visible")
    verdict = page.locator("td.breached:visible").bounding_box()
    assert verdict["x"] + verdict["width"] <= 390
    dv01 = run.tables["valuations"].query("portfolio == 'Alpha' and type == 'bond'")["dv01"].sum()
    assert float(
        rows_of(page, "Use of the limits")[0][3].strip(" EUR").replace(",", "")
    ) == pytest.approx(dv01, abs=1)

    page.locator("#book").select_option(label="Beta")
    assert "Breached in other books: 1" in page.inner_text(".opening:visible")
    assert not rows_of(page, "Use of the limits")


def test_mlflow_has_money_and_limits_in_view_and_names_runs_by_how_they_differ(firm):
    for limit in ("50%", "1%"):
        limits = f"risk.limits=[{{node: Alpha, confidence: 0.99, max: {limit}}}]"
        run = firm("risk", limits, "tracking.enabled=true")
    client = MlflowClient("sqlite:///runs/mlflow.db")
    logged = client.get_run(run.info["mlflow_run_id"])
    assert "limits=" in logged.info.run_name and "0.01" in logged.info.run_name
    assert logged.data.metrics["0_limits_breached"] == 1
    money = run.risk.query("portfolio == 'portfolio' and measure == 'es'")["money"].max()
    assert logged.data.metrics["0_es_99_10d_money"] == pytest.approx(money)
    tags = client.get_experiment(logged.info.experiment_id).tags
    view = next(x for name, x in tags.items() if name.startswith("mlflow.sharedViewState."))
    first = json.loads(view)["selectedColumns"][:2]
    assert first == ["metrics.`0_limits_breached`", "metrics.`0_es_99_10d_money`"]


def test_a_rules_var_warns_until_the_model_is_fitted_in_the_funds_currency(firm):
    for base, other in (("USD", "Alpha"), ("EUR", "Beta")):
        keys = f"portfolio.currency={base}", "portfolio.funds.Beta.currency=USD"
        remarks = firm("regulatory", *keys).remarks
        assert list(remarks.query("code == 'fund-currency'")["subject"]) == [other]
