"""The declaration of `raysim liquidity`."""

from raysim.analyses.common.keys import BOOK_KEYS, keys_under
from raysim.analyses.declaration import Analysis, meanings_beside
from raysim.analyses.liquidity import EXAMPLE, HELP
from raysim.analyses.liquidity.run import run_liquidity
from raysim.analyses.liquidity.settings import LiquidityConfig
from raysim.analyses.liquidity.tables import TABLES
from raysim.analyses.liquidity.view import liquidity_view
from raysim.inputs.unused_keys import unused

_IDLE = (
    *keys_under("data", "window", "events", "ranges", "transitions", "implied"),
    *keys_under("engine", "kind", "address", "workers"),
)

ANALYSIS = Analysis(
    name="liquidity",
    help=HELP,
    example=EXAMPLE,
    settings=LiquidityConfig,
    meanings=meanings_beside(__file__),
    reads=(
        "data",
        "data.volumes",
        *(x for x in BOOK_KEYS if x != "portfolio.greeks"),
        *keys_under("portfolio", "hierarchy", "funds", "look_through"),
    ),
    idle_keys=lambda _: unused(_IDLE),
    run=run_liquidity,
    tables=TABLES,
    view=liquidity_view,
    saves_model=False,
)
