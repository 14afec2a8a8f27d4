"""The declaration of `raysim walkforward`."""

from raysim.analyses.declaration import Analysis
from raysim.analyses.walkforward import EXAMPLE, HELP
from raysim.analyses.walkforward.run import run_walkforward
from raysim.analyses.walkforward.tables import TABLES

ANALYSIS = Analysis(
    name="walkforward",
    help=HELP,
    example=EXAMPLE,
    run=run_walkforward,
    tables=TABLES,
    folders=(),
)
