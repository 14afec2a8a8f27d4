"""The declaration of `raysim fit`."""

from functools import partial

from raysim.analyses.common.keys import (
    POSITION_KEYS,
    idle_position_keys,
)
from raysim.analyses.declaration import Analysis, as_of_one_date
from raysim.analyses.fit import EXAMPLE, HELP
from raysim.analyses.fit.run import describe_fit
from raysim.analyses.fit.tables import TABLES
from raysim.analyses.fit.view import fit_view

ANALYSIS = Analysis(
    name="fit",
    help=HELP,
    example=EXAMPLE,
    reads=("data", "model", *POSITION_KEYS),
    idle_keys=partial(idle_position_keys, "fit"),
    run=as_of_one_date(describe_fit),
    tables=TABLES,
    view=fit_view,
)
