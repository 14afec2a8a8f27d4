"""The declaration of `raysim sweep`."""

from raysim.analyses.declaration import Analysis, meanings_beside
from raysim.analyses.record import POINTS
from raysim.analyses.sweep import EXAMPLE, HELP
from raysim.analyses.sweep.idle_keys import idle_keys
from raysim.analyses.sweep.settings import SweepConfig
from raysim.analyses.sweep.tables import SWEEP
from raysim.analyses.sweep.view import sweep_view

ANALYSIS = Analysis(
    name="sweep",
    help=HELP,
    example=EXAMPLE,
    settings=SweepConfig,
    meanings=meanings_beside(__file__),
    reads=None,
    idle_keys=idle_keys,
    run=None,
    tables=(SWEEP,),
    view=sweep_view,
    saves_model=False,
    other_files=(POINTS,),
)
