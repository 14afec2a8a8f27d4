"""The declaration of `raysim regulatory`."""

from raysim.analyses.common.keys import BOOK_KEYS, DRAW_KEYS, FIRM_KEYS
from raysim.analyses.declaration import Analysis, as_of_one_date, meanings_beside
from raysim.analyses.regulatory import EXAMPLE, HELP
from raysim.analyses.regulatory.idle_keys import idle_keys
from raysim.analyses.regulatory.run import run_regulatory
from raysim.analyses.regulatory.settings import RegulatoryConfig
from raysim.analyses.regulatory.tables import TABLES
from raysim.analyses.regulatory.view import regulatory_view

ANALYSIS = Analysis(
    name="regulatory",
    help=HELP,
    example=EXAMPLE,
    settings=RegulatoryConfig,
    meanings=meanings_beside(__file__),
    reads=(
        "data",
        "model",
        *(x for x in BOOK_KEYS if x != "portfolio.greeks"),
        *FIRM_KEYS,
        *DRAW_KEYS,
        "portfolio.benchmark",
        "risk.stressed_window",
    ),
    idle_keys=idle_keys,
    run=as_of_one_date(run_regulatory),
    tables=TABLES,
    view=regulatory_view,
)
