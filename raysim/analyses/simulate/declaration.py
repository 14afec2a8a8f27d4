"""The declaration of `raysim simulate`."""

from raysim.analyses.declaration import Analysis
from raysim.analyses.record import SCENARIOS
from raysim.analyses.simulate import EXAMPLE, HELP

ANALYSIS = Analysis(
    name="simulate",
    help=HELP,
    example=EXAMPLE,
    run=None,
    tables=(),
    folders=(SCENARIOS, "model"),
)
