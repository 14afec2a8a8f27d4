"""The declaration of `raysim backtest`."""

from raysim.analyses.backtest import EXAMPLE, HELP
from raysim.analyses.backtest.idle_keys import idle_keys
from raysim.analyses.backtest.run import run_backtest
from raysim.analyses.backtest.settings import BacktestConfig
from raysim.analyses.backtest.tables import TABLES
from raysim.analyses.backtest.view import backtest_view
from raysim.analyses.common.keys import (
    BOOK_KEYS,
)
from raysim.analyses.declaration import Analysis, meanings_beside

ANALYSIS = Analysis(
    name="backtest",
    help=HELP,
    example=EXAMPLE,
    settings=BacktestConfig,
    meanings=meanings_beside(__file__),
    reads=("data", "model", *BOOK_KEYS, "simulation.seed", "risk.confidence"),
    idle_keys=idle_keys,
    run=run_backtest,
    tables=TABLES,
    view=backtest_view,
    saves_model=False,
    resumable=True,
)
