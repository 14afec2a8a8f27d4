"""The declaration of `raysim walkforward`."""

from raysim.analyses.common.keys import (
    BOOK_KEYS,
    keys_under,
)
from raysim.analyses.declaration import Analysis, meanings_beside
from raysim.analyses.optimize.settings import OptimizeConfig
from raysim.analyses.walkforward import EXAMPLE, HELP
from raysim.analyses.walkforward.idle_keys import idle_keys
from raysim.analyses.walkforward.run import run_walkforward
from raysim.analyses.walkforward.settings import WalkforwardConfig
from raysim.analyses.walkforward.tables import TABLES
from raysim.analyses.walkforward.view import walkforward_view

ANALYSIS = Analysis(
    name="walkforward",
    help=HELP,
    example=EXAMPLE,
    settings=WalkforwardConfig,
    meanings=meanings_beside(__file__),
    reads=(
        "data",
        "model",
        *BOOK_KEYS,
        *keys_under("simulation", "horizon", "seed"),
        "risk.drawdown",
        *keys_under("optimize", *OptimizeConfig.model_fields),
    ),
    idle_keys=idle_keys,
    run=run_walkforward,
    tables=TABLES,
    view=walkforward_view,
    saves_model=False,
)
