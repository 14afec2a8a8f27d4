"""Read a run folder's figures, some of which show paths and residuals that no table holds."""

from collections import Counter
from collections.abc import Iterator

from raysim.analyses.view import Figure, View
from raysim.core.errors import InputError
from raysim.core.locations import Location
from raysim.reporting.charts.store import stored_figures
from raysim.runs.run import CHARTS_FILE, REPORT_FILE

ChartKey = tuple[str, str]  # a chart's name and its subject

# Before there was a charts.json, the same JSON was only in the page, and had no names.
_JSON_IN_PAGE = b'<script type="application/json" id="charts">'
_NAMES_BY_AXIS = {
    "Loss, % of capital (gains are negative)": "losses",
    "Value, % of capital": "paths",
    "Drawdown, %": "drawdowns",
    "% of capital": "horizons",
    "Level, start = 100": "regimes",
    "% per period": "volatility",
    "Expected, in normal deviations": "qq",
}


def saved_figures(folder: Location, view: View) -> dict[ChartKey, Figure]:
    try:
        if (file := folder / CHARTS_FILE).is_file():
            return {(x["name"], x["subject"]): x for x in stored_figures(file.read_bytes())}
        page = file.read_bytes() if (file := folder / REPORT_FILE).is_file() else b""
        text = page.partition(_JSON_IN_PAGE)[2].partition(b"</script>")[0]
        return dict(_named(list(stored_figures(text)), view)) if text else {}
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{file} is damaged ({error!r:.200}). Remove it, to plot what the tables hold."
        ) from None


def _named(figures: list[Figure], view: View) -> Iterator[tuple[ChartKey, Figure]]:
    """Match an earlier release's unnamed figures to the view's charts, which are in the same order.

    A book of cash has no chart of paths, only the chart `horizons`, so that chart is used to tell
    which book a figure is of. Figures that cannot be matched in that way are left out.
    """
    subjects: dict[str, list[str]] = {}
    for chart, subject, _ in view.charts():
        subjects.setdefault(chart.name, []).append(subject)
    names, seen = [_name_of(x) for x in figures], Counter[str]()
    counts = Counter(names)
    for name, figure in zip(names, figures, strict=True):
        counted = "horizons" if name in ("losses", "paths", "drawdowns") else name
        counted = counted if counts[counted] else name
        if counts[counted] == len(subjects.get(name, ())):
            yield (name, subjects[name][seen[counted]]), figure
        seen[name] += 1


def _name_of(figure: Figure) -> str:
    if any(trace.get("type") == "heatmap" for trace in figure["data"]):
        return "correlations"
    titles = (figure["layout"][x].get("title", {}).get("text") for x in ("xaxis", "yaxis"))
    return next((_NAMES_BY_AXIS[x] for x in titles if x in _NAMES_BY_AXIS), "")
