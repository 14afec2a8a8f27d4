"""The view of written scenarios."""

from raysim.analyses.record import RunRecord
from raysim.analyses.sections.forecast import forecast_view
from raysim.analyses.view import ChartData, View
from raysim.core.wording import count_with_noun


def simulate_view(run: RunRecord, chart_data: ChartData) -> View:
    info = run.info
    paths, assets = count_with_noun(info["paths"], "path"), len(info["data"]["assets"])
    answer = f"As of {info['as_of']}, {paths} of {assets:,} assets were written."
    return forecast_view(answer, [], info, chart_data)
