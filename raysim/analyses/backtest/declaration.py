"""The declaration of `raysim backtest`."""

from raysim.analyses.backtest import EXAMPLE, HELP
from raysim.analyses.backtest.run import run_backtest
from raysim.analyses.backtest.tables import TABLES
from raysim.analyses.declaration import Analysis

ANALYSIS = Analysis(
    name="backtest",
    help=HELP,
    example=EXAMPLE,
    run=run_backtest,
    tables=TABLES,
    folders=(),
    resumable=True,
)
