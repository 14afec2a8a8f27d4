"""The declaration of `raysim risk`."""

from raysim.analyses.declaration import Analysis, as_of_one_date
from raysim.analyses.risk import EXAMPLE, HELP
from raysim.analyses.risk.idle_keys import idle_keys
from raysim.analyses.risk.run import analyze_risk
from raysim.analyses.risk.tables import TABLES
from raysim.analyses.risk.view import risk_view

ANALYSIS = Analysis(
    name="risk",
    help=HELP,
    example=EXAMPLE,
    reads=("data", "portfolio", "model", "simulation", "risk", "stress"),
    idle_keys=idle_keys,
    run=as_of_one_date(analyze_risk),
    tables=TABLES,
    view=risk_view,
    resumable=True,
)
