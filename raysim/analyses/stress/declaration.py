"""The declaration of `raysim stress`."""

from raysim.analyses.common.keys import (
    BOOK_KEYS,
    DERIVED_BOOK_KEYS,
    FIRM_KEYS,
    keys_under,
)
from raysim.analyses.declaration import Analysis, as_of_one_date, meanings_beside
from raysim.analyses.stress import EXAMPLE, HELP
from raysim.analyses.stress.idle_keys import idle_keys
from raysim.analyses.stress.run import run_stress_tests
from raysim.analyses.stress.settings import StressConfig
from raysim.analyses.stress.tables import TABLES
from raysim.analyses.stress.view import stress_view

ANALYSIS = Analysis(
    name="stress",
    help=HELP,
    example=EXAMPLE,
    settings=StressConfig,
    meanings=meanings_beside(__file__),
    reads=(
        "data",
        "model",
        *BOOK_KEYS,
        *DERIVED_BOOK_KEYS,
        *FIRM_KEYS,
        "simulation",
        *keys_under("risk", "confidence", "horizons", "measures", "drawdown", "limits"),
    ),
    idle_keys=idle_keys,
    run=as_of_one_date(run_stress_tests),
    tables=TABLES,
    view=stress_view,
)
