"""The table of a sweep."""

from raysim.analyses.record import RunRecord
from raysim.analyses.schema import Metrics, Table


def _sweep_metrics(run: RunRecord) -> Metrics:
    yield "points", len(run.tables["sweep"])
    yield "points_failed", (run.tables["sweep"]["error"] != "").sum()


SWEEP = Table(
    "sweep",
    "Each point's rank, its settings and its headline metrics, best first.",
    in_json=True,
    metrics=_sweep_metrics,
)
