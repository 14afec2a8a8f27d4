"""The declaration of `raysim optimize`."""

from raysim.analyses.common.keys import (
    BOOK_KEYS,
    keys_under,
)
from raysim.analyses.declaration import Analysis, as_of_one_date, meanings_beside
from raysim.analyses.optimize import EXAMPLE, HELP
from raysim.analyses.optimize.idle_keys import idle_keys
from raysim.analyses.optimize.run import optimize_portfolio
from raysim.analyses.optimize.settings import OptimizeSection
from raysim.analyses.optimize.tables import TABLES
from raysim.analyses.optimize.view import optimize_view

ANALYSIS = Analysis(
    name="optimize",
    help=HELP,
    example=EXAMPLE,
    settings=OptimizeSection,
    meanings=meanings_beside(__file__),
    reads=(
        "data",
        "model",
        *BOOK_KEYS,
        *keys_under("simulation", "paths", "horizon", "seed", "sampling"),
        "risk.drawdown",
    ),
    idle_keys=idle_keys,
    run=as_of_one_date(optimize_portfolio, with_funds=False),
    tables=TABLES,
    view=optimize_view,
)
