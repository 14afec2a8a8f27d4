"""The declaration of `raysim stress`."""

from raysim.analyses.declaration import Analysis, as_of_one_date
from raysim.analyses.stress import EXAMPLE, HELP
from raysim.analyses.stress.run import run_stress_tests
from raysim.analyses.stress.tables import TABLES

ANALYSIS = Analysis(
    name="stress",
    help=HELP,
    example=EXAMPLE,
    run=as_of_one_date(run_stress_tests),
    tables=TABLES,
)
