"""Fit or update a model, as most analyses begin by doing, and report what it rests on."""

from dataclasses import replace

import numpy as np

from raysim.config import Config
from raysim.core.parallel import NO_CHECKPOINTS, CheckpointStore
from raysim.engine.base import Engine
from raysim.inputs.execution import Execution
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult
from raysim.models.interface import FittedModel
from raysim.models.joint.fitting import FitSample
from raysim.models.joint.model import JointModel
from raysim.models.joint.saved.storage import model_from_files, model_to_files
from raysim.models.joint.summary import (
    describe_market,
    horizon_warnings,
    model_notes,
    model_warnings,
)


def fit_or_update(
    inputs: Inputs,
    config: Config,
    execution: Execution,
    engine: Engine,
    checkpoints: CheckpointStore = NO_CHECKPOINTS,
) -> tuple[FittedModel, FitSample | None, AnalysisResult]:
    """Fit the model, or bring a saved one up to date with new data.

    Return the model, the sample that it was fitted on (None if it was not fitted now), and a result
    that describes the fit. Put the first two in `Inputs.fitted`, and no analysis fits again. The
    result's `model` is None unless the model is of a kind that can be saved.
    """
    if inputs.family.has_saved_form:
        return _fit_or_restore(inputs, config, execution, engine, checkpoints)
    with execution.stage("fit", "Fitting"):
        model, sample = inputs.model(engine)
    return model, sample, _forecast_basis(inputs, config, model)


def fit_joint_model(
    inputs: Inputs,
    config: Config,
    execution: Execution,
    engine: Engine,
    checkpoints: CheckpointStore = NO_CHECKPOINTS,
) -> tuple[JointModel, FitSample | None, AnalysisResult]:
    """Fit or update a joint model, for an analysis that needs dynamics. Refuse any other model."""
    model, sample, result = fit_or_update(inputs, config, execution, engine, checkpoints)
    return inputs.family.joint_model(model), sample, result


def _fit_or_restore(
    inputs: Inputs,
    config: Config,
    execution: Execution,
    engine: Engine,
    checkpoints: CheckpointStore,
) -> tuple[JointModel, FitSample | None, AnalysisResult]:
    """Fit or update a joint model, unless a checkpoint or another run of a sweep has it."""
    fits, panel, family, sample, facts = execution.fits, inputs.panel, inputs.family, None, {}
    if checkpoint := checkpoints.recall("model"):
        model = model_from_files(
            {name: x.tobytes() for name, x in checkpoint.items()}, "the checkpoint"
        )
    else:
        label = "Fitting" if inputs.saved is None else "Filtering new days"
        with execution.stage("fit", label, len(panel.assets)) as progress:
            if fits is None or inputs.saved is not None:
                fitted, sample = inputs.model(engine, progress)
                model = family.joint_model(fitted)
            else:
                key = (panel.digest, inputs.market, inputs.settings)
                facts["shared_fit"] = key in fits
                fitted, sample = fits[key] = fits.get(key) or inputs.model(engine, progress)
                model = replace(
                    family.joint_model(fitted), quotes=panel.quotes, source=panel.source
                )
        checkpoints.keep(
            "model",
            lambda: {name: np.frombuffer(x, np.uint8) for name, x in model_to_files(model).items()},
        )
    basis = _forecast_basis(inputs, config, model)
    data = basis.facts["data"] | {"market": describe_market(model)}
    of_model = AnalysisResult(
        facts=facts | {"data": data},
        notes=model_notes(model),
        warnings=[*model_warnings(model), *horizon_warnings(model, config.horizons[-1])],
        model=model,
    )
    return model, sample, basis | of_model


def _forecast_basis(inputs: Inputs, config: Config, model: FittedModel) -> AnalysisResult:
    """Return run.json's facts on the data and the fit, and the config with defaults resolved."""
    panel = inputs.panel
    facts = {
        "as_of": str(model.as_of),
        "period": panel.period,
        "currency": panel.quotes.base or config.portfolio.currency,
        "preset": inputs.settings.preset,
        "fitted_from": str(model.fitted_from),
        "fitted_to": str(model.fitted_to),
        "data": {
            "name": panel.source,
            "sha256": panel.digest,
            "source_digest": inputs.history.source_digest if inputs.history else "",
            "days": len(panel.dates),
            "assets": list(panel.assets),
        },
    }
    resolved = config.changed(data={"as_of": model.as_of}).model_copy(
        update={"model": config.model.resolved(inputs.settings)}
    )
    return AnalysisResult(facts=facts, config=resolved)
