"""The declaration of `raysim nightly`."""

from raysim.analyses.declaration import Analysis
from raysim.analyses.nightly import EXAMPLE, HELP
from raysim.analyses.nightly.tables import TABLES
from raysim.analyses.record import HISTORY

ANALYSIS = Analysis(
    name="nightly",
    help=HELP,
    example=EXAMPLE,
    run=None,
    tables=TABLES,
    folders=("model", HISTORY),
    resumable=True,
)
