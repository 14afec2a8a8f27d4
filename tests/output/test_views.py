"""Views and their renderers: named charts, the default view, and notes and warnings."""

import json
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import raysim
from raysim.analyses.record import RunRecord
from raysim.analyses.run_view import view_of
from raysim.analyses.view import Cell, Chart, Panels, Section, Sentences, Table, View
from raysim.reporting.html.page import page_of
from raysim.reporting.notebook import summary_html
from raysim.reporting.terminal.blocks import plain_console, show_blocks
from raysim.reporting.terminal.results import summary_text
from raysim.reporting.terminal.scripting import show_folder
from raysim.reporting.workbook import workbook_bytes
from raysim.runs.run import Run

RELEASED = Path(__file__).parents[1] / "released/d93785b"
MARKUP = "<img src=x>[red]\x1b{{7*7}}"
BOOKS = pd.DataFrame({"portfolio": ["idle", "a", "b"], "asset": ["Cash", "SYN_01", "SYN_02"]})
INFO = {
    "command": "unregistered",
    "started": "2024-01-05T00:00:00",
    "versions": {"raysim": "1"},
    "notes": [],
    "warnings": [],
}


def remark(code, severity, text, new=True, accepted=False):
    entry = {"code": code, "severity": severity, "subject": "", "text": text}
    return entry | {"new": new, "accepted": accepted}


REMARKS = [
    remark("fitted", "note", "A new note."),
    remark("stale-price", "warning", "An old warning.", new=False),
    remark("unused-key", "warning", "An accepted warning.", accepted=True),
    remark("read-as-cash", "note", "An old note.", new=False),
    remark("price-jump", "warning", f"Tonight's {MARKUP}."),
]
FOLDED = (
    "Also 1 repeated warning (stale-price); 1 accepted warning (unused-key); 1 repeated note "
    "(read-as-cash)."
)
REMARKED = RunRecord({}, INFO | {"remarks": REMARKS}, {})


def figures_of(result, books):
    return [result.plot(name, book).to_json() for name in ("losses", "horizons") for book in books]


@pytest.fixture(scope="module")
def simulated(prices):
    model = raysim.fit(prices, "SYN_MARKET", preset="historical")
    return model.analyze(raysim.Portfolio(BOOKS.assign(weight=1.0)))


def test_a_saved_run_has_the_same_charts_without_its_page(simulated):
    folder = shutil.copytree(pickle.loads(pickle.dumps(simulated)).save("run"), "copy")
    Path(folder, "report.html").unlink()
    read = raysim.read_run(folder)
    assert read.charts == simulated.charts and figures_of(read, "ab") == figures_of(simulated, "ab")
    assert pickle.loads(pickle.dumps(read)).charts == read.charts

    Path(folder, "charts.json").write_text("{")
    with pytest.raises(raysim.InputError, match=r"charts\.json is damaged.*Remove it"):
        raysim.read_run(folder).plot()
    Path(folder, "charts.json").unlink()
    assert set(read.charts) - set(raysim.read_run(folder).charts) == {
        "losses",
        "paths",
        "drawdowns",
    }


def test_an_earlier_releases_charts_go_to_the_right_books_past_one_of_cash(simulated):
    (pickle.loads(pickle.dumps(simulated)).save("run") / "charts.json").unlink()
    read = raysim.read_run("run")
    assert figures_of(read, "ab") == figures_of(simulated, "ab")
    with pytest.raises(raysim.InputError, match="Choose from a, b"):
        read.plot("losses", "idle")


@pytest.mark.parametrize(
    ("command", "names"),
    [
        ("backtest", "scores, pit, exceptions, bias"),
        ("fit", "volatility, qq, correlations, factor_blocks, factor_returns, regimes"),
        ("optimize", "frontier, weights, regimes"),
        ("simulate", "regimes"),
        (
            "risk",
            "losses, paths, drawdowns, horizons, Rate risk by tenor, Payoff in SYN_MARKET, "
            "Payoff in SYN_01, contributions, factor_contributions, group_contributions, regimes",
        ),
    ],
)
def test_a_released_folder_keeps_its_charts(command, names):
    result = raysim.read_run(RELEASED / command)
    assert result.charts == names.split(", ")
    assert all(result.plot(name).data for name in result.charts)


def test_the_terminal_builds_no_panel_and_draws_no_chart(capsys):
    def refuse(*_):
        raise AssertionError("Only a page needs this.")

    blocks = [Chart("c", "C", refuse), Panels("Book", ["a"], refuse), Sentences(["Shown."])]
    show_blocks(plain_console(), View("", {}, [Section("S", blocks)]).brief())
    assert capsys.readouterr().out == "Shown.\n"


def test_every_text_of_a_view_is_escaped(capsys):
    rows = [[MARKUP, f"{MARKUP}\n{MARKUP}", Cell(MARKUP, f'"{MARKUP}', f'"{MARKUP}')]]
    blocks = [
        Table(MARKUP, [MARKUP] * 3, rows * 2, MARKUP, source=MARKUP, most_rows=1),
        Sentences([MARKUP], "plain", MARKUP, MARKUP),
        Sentences([MARKUP], "failure"),
    ]
    panels = Panels(MARKUP, [MARKUP, "b"], lambda _: blocks)
    view = View(MARKUP, {MARKUP: MARKUP}, [Section(MARKUP, [*blocks, panels])], MARKUP)
    page = page_of(view, REMARKED.info)
    assert "<img" not in page and page.count("&lt;img src=x&gt;[red]\x1b{{7*7}}") > 40
    show_blocks(plain_console(), view.brief())
    printed = capsys.readouterr().out
    assert "\x1b" not in printed and r"<img src=x>[red]\x1b{{7*7}}" in printed
    assert "<img" not in summary_html(REMARKED, MARKUP, MARKUP)


def test_a_run_of_an_unknown_analysis_shows_its_tables():
    dates = pd.date_range("2024-01-01", periods=70)
    table = pd.DataFrame({"date": dates, "count": 2024, "size": [0.123456, *[None] * 69]})
    run = RunRecord({"daily_sizes": table}, INFO, {})
    text = summary_text(run)
    assert re.search(r"Daily sizes\n.*\n.*\n2024-01-01 +2024 +0.12346\n2024-01-02 +2024\n", text)
    assert text.endswith("These are the first 20 of 70 rows; daily_sizes.csv has all.")
    assert page_of(view_of(run), run.info).count("<tr>") == 61


def test_the_terminal_leads_with_new_warnings_and_folds_the_rest():
    assert summary_text(REMARKED).splitlines() == [
        r"Warning: Tonight's <img src=x>[red]\x1b{{7*7}}. [price-jump]",
        "To accept a warning, list its [code] under warnings.accept in the config.",
        "Note: A new note.",
        f"{FOLDED} The report has them in full.",
    ]


def test_a_script_is_told_of_new_and_repeated_warnings_only(capsys):
    show_folder(Run({}, REMARKED.info, {}, Path("out")))
    out, error = capsys.readouterr()
    assert out == "out\n" and error.splitlines()[0].endswith("[price-jump]")
    assert error.splitlines()[1:] == ["Also 1 repeated warning (stale-price)."]


def test_the_page_folds_repeated_and_accepted_remarks():
    page = page_of(view_of(REMARKED), REMARKED.info)
    before, folded, after = re.split("</?details[^>]*>", page)
    assert "[price-jump]" in before and "warnings.accept" in before and "A new note." in after
    assert FOLDED in folded and "<details open" not in page
    for text in ("An old warning. [stale-price]", "An accepted warning.", "An old note."):
        assert text in folded and text not in before + after


def test_the_workbook_folds_them_in_a_collapsed_group():
    Path("run.xlsx").write_bytes(workbook_bytes(REMARKED))
    sheet = openpyxl.load_workbook("run.xlsx")["summary"]
    rows = {x.value: sheet.row_dimensions[x.row].hidden for x in sheet["A"] if x.value}
    assert [label for label, is_hidden in rows.items() if is_hidden] == [
        "Repeated warning",
        "Accepted warning",
        "Repeated note",
    ]
    assert sheet["A3"].value == "Warning" and sheet["B3"].value.endswith("[price-jump]")


def test_the_series_page_names_each_nights_new_warnings(prices, prices_file):
    for day in prices.index[[-3, -1]]:
        config = {
            "data": {"prices": prices_file, "as_of": day.date(), "window": 300},
            "model": {"regimes": 1},
            "simulation": {"paths": 500},
            "tracking": {"enabled": False},
        }
        result = raysim.run("nightly", config, "series")
    assert result.remarks.to_dict("records") == result.info["remarks"]
    warnings = result.remarks.query("severity == 'warning'")
    assert len(warnings) and not warnings["new"].any()
    page = Path("series.html").read_text("utf-8")
    last, _, first = re.findall(r'<tr><td class="text"><a class="night".*?</tr>', page)
    code = warnings["code"].iloc[0]
    assert code in first and code not in last and f"warning ({code})" in page


def test_a_folder_without_remarks_has_its_sentences_as_uncoded_ones():
    result = raysim.read_run(RELEASED / "risk")
    assert "remarks" not in json.loads((RELEASED / "risk/run.json").read_bytes())
    assert list(result.remarks["text"]) == result.warnings + result.notes != []
    assert set(result.remarks["code"]) == {"uncoded"} and result.remarks["new"].all()
    assert "uncoded" not in repr(result) and "warnings.accept" not in repr(result)


def test_only_plot_imports_plotly():
    code = (
        "import sys, raysim, raysim.cli, raysim.commands.registry\n"
        "result = raysim.fit('sample:synthetic', preset='ewma').analyze()\n"
        "result.save('run'), result.charts, repr(result)\n"
        "assert 'plotly' not in sys.modules\n"
        "assert result.plot() and 'plotly' in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
