"""The declaration of `raysim optimize`."""

from raysim.analyses.declaration import Analysis, as_of_one_date
from raysim.analyses.optimize import EXAMPLE, HELP
from raysim.analyses.optimize.run import optimize_portfolio
from raysim.analyses.optimize.tables import TABLES

ANALYSIS = Analysis(
    name="optimize",
    help=HELP,
    example=EXAMPLE,
    run=as_of_one_date(optimize_portfolio),
    tables=TABLES,
)
