"""The table of a sweep."""

from raysim.analyses.schema import Table

SWEEP = Table(
    "sweep", "Each point's rank, its settings and its headline metrics, best first.", in_json=True
)
