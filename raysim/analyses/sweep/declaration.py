"""The declaration of `raysim sweep`."""

from raysim.analyses.declaration import Analysis
from raysim.analyses.record import POINTS
from raysim.analyses.sweep import EXAMPLE, HELP
from raysim.analyses.sweep.tables import SWEEP

ANALYSIS = Analysis(
    name="sweep",
    help=HELP,
    example=EXAMPLE,
    run=None,
    tables=(SWEEP,),
    folders=(POINTS,),
)
