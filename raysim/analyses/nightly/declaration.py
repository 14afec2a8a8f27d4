"""The declaration of `raysim nightly`."""

from raysim.analyses.declaration import Analysis, meanings_beside
from raysim.analyses.nightly import EXAMPLE, HELP
from raysim.analyses.nightly.settings import NightlyConfig
from raysim.analyses.nightly.tables import TABLES
from raysim.analyses.nightly.view import nightly_view
from raysim.analyses.record import HISTORY
from raysim.analyses.regulatory.idle_keys import idle_rule_keys
from raysim.analyses.risk import declaration as risk

ANALYSIS = Analysis(
    name="nightly",
    help=HELP,
    example=EXAMPLE,
    settings=NightlyConfig,
    meanings=meanings_beside(__file__),
    reads=(*(risk.ANALYSIS.reads or ()), "regulatory"),
    idle_keys=lambda config: (*risk.ANALYSIS.idle_keys(config), *idle_rule_keys(config)),
    run=None,
    tables=TABLES,
    view=nightly_view,
    other_files=(HISTORY,),
    resumable=True,
)
