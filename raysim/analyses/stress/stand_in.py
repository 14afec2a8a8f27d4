"""The joint model that completes the replays and shocks of a run under historical simulation."""

from raysim.config.model import ModelConfig
from raysim.core.remarks import Remark
from raysim.engine.base import Engine
from raysim.inputs.execution import Execution
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult
from raysim.models.joint.model import JointModel


def stand_in_model(
    inputs: Inputs, execution: Execution, engine: Engine
) -> tuple[JointModel, AnalysisResult]:
    """Fit a joint model with one regime to the run's window, and say what it is used for.

    Past days alone tell neither what a shock does to the moves that it does not name, nor what an
    asset would have done before its prices begin.
    """
    family = ModelConfig(regimes=1).family()
    with execution.stage("fit", "Fitting") as progress:
        model = family.joint_model(
            family.fit(inputs.panel, inputs.market, engine.fitter(progress))[0]
        )
    text = (
        f"{inputs.settings.preset} has no model of the assets together. So one with a single "
        "regime gives the moves that a shock does not name, and those that a replay has no prices "
        "for."
    )
    return model, AnalysisResult(notes=[Remark.note("stand-in-model", text, "model.preset")])
