"""The declaration of `raysim fit`."""

from collections.abc import Iterator

from raysim.analyses.common.keys import (
    POSITION_KEYS,
    idle_position_keys,
)
from raysim.analyses.declaration import Analysis, as_of_one_date
from raysim.analyses.fit import EXAMPLE, HELP
from raysim.analyses.fit.run import describe_fit
from raysim.analyses.fit.tables import TABLES
from raysim.analyses.fit.view import fit_view
from raysim.config import Config
from raysim.inputs.unused_keys import UnusedKey


def _idle_keys(config: Config) -> Iterator[UnusedKey]:
    yield from idle_position_keys("fit", config)
    yield UnusedKey("data.transitions", advice="A model does not keep it. Give it to each run.")


ANALYSIS = Analysis(
    name="fit",
    help=HELP,
    example=EXAMPLE,
    reads=("data", "model", *POSITION_KEYS),
    idle_keys=_idle_keys,
    run=as_of_one_date(describe_fit),
    tables=TABLES,
    view=fit_view,
)
