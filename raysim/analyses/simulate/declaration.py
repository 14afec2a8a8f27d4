"""The declaration of `raysim simulate`."""

from collections.abc import Iterator

from raysim.analyses.common.keys import (
    BOOK_KEYS,
    DERIVED_BOOK_KEYS,
    POSITION_KEYS,
    idle_position_keys,
    keys_under,
)
from raysim.analyses.declaration import Analysis
from raysim.analyses.record import SCENARIOS
from raysim.analyses.simulate import EXAMPLE, HELP
from raysim.analyses.simulate.view import simulate_view
from raysim.config import Config
from raysim.inputs.unused_keys import UnusedKey, unused


def _idle_keys(config: Config) -> Iterator[UnusedKey]:
    """Yield the config keys that `simulate` ignores.

    It reads the portfolio and the section `risk` only to tune tail sampling.
    """
    yield UnusedKey("simulation.tolerance", advice="It writes all of simulation.paths.")
    if config.simulation.sampling != "tail":
        yield from idle_position_keys("simulate", config)
        yield from unused(key for key in BOOK_KEYS if key not in POSITION_KEYS)
        yield from unused((*DERIVED_BOOK_KEYS, "risk", "data.transitions"))


ANALYSIS = Analysis(
    name="simulate",
    help=HELP,
    example=EXAMPLE,
    reads=(
        "data",
        "model",
        *BOOK_KEYS,
        *DERIVED_BOOK_KEYS,
        *keys_under("simulation", "paths", "horizon", "seed", "sampling"),
        *keys_under("risk", "confidence", "horizons", "drawdown"),
    ),
    idle_keys=_idle_keys,
    run=None,
    tables=(),
    view=simulate_view,
    other_files=(SCENARIOS,),
)
