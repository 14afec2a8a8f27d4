"""An analysis that the package does not have: each asset's realised volatility, against a cap."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from raysim.analyses.declaration import Analysis, as_of_one_date
from raysim.analyses.metrics import HEADLINE
from raysim.analyses.record import RunRecord
from raysim.analyses.schema import Metrics, Table, units
from raysim.config import Config
from raysim.config.values import Fraction, Section, Whole
from raysim.core.remarks import Remark
from raysim.inputs.execution import Execution
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult
from raysim.inputs.unused_keys import UnusedKey


class RealisedConfig(Section):
    file_keys = ("assets",)

    assets: str | None = None
    days: Annotated[Whole, Field(ge=2)] = 20
    cap: Fraction | None = None


def realised_volatility(inputs: Inputs, config: Config, execution: Execution) -> AnalysisResult:
    keys, panel = config.section(RealisedConfig), inputs.panel
    volatility = np.std(panel.returns[-keys.days :], axis=0, ddof=1)
    table = pd.DataFrame({"asset": panel.assets, "volatility": volatility})
    if keys.assets:
        table = table[table["asset"].isin(Path(keys.assets).read_text("utf-8").split())]
    warnings = [
        Remark.warning("toy.above-cap", f"{asset} is more volatile than the cap.", asset)
        for asset in table["asset"][table["volatility"] > (keys.cap or np.inf)]
    ]
    return AnalysisResult({"volatilities": table}, warnings=warnings)


def _idle_keys(config: Config) -> Iterator[UnusedKey]:
    if config.data.window >= config.section(RealisedConfig).days:
        yield UnusedKey("data.window", advice="Set realised.days instead.")


def _metrics(run: RunRecord) -> Metrics:
    yield f"{HEADLINE}highest_volatility", run.tables["volatilities"]["volatility"].max()


REALISED = Analysis(
    name="realised",
    help="Measure each asset's realised volatility.",
    example="--prices prices.csv --set realised.days=60",
    settings=RealisedConfig,
    meanings={
        "assets": ["all", "A file of the assets to measure"],
        "days": "The days to look back",
        "cap": "Warn of a daily volatility above this",
    },
    reads=("data",),
    idle_keys=_idle_keys,
    run=as_of_one_date(realised_volatility),
    tables=(
        Table(
            "volatilities",
            "Each asset's daily standard deviation.",
            units(fraction="volatility"),
            in_json=True,
            metrics=_metrics,
        ),
    ),
    saves_model=False,
)
