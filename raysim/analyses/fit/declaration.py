"""The declaration of `raysim fit`."""

from raysim.analyses.declaration import Analysis, as_of_one_date
from raysim.analyses.fit import EXAMPLE, HELP
from raysim.analyses.fit.run import describe_fit
from raysim.analyses.fit.tables import TABLES

ANALYSIS = Analysis(
    name="fit",
    help=HELP,
    example=EXAMPLE,
    run=as_of_one_date(describe_fit),
    tables=TABLES,
)
