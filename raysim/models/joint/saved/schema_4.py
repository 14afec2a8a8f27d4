"""Write and read what format 4 of a saved model adds to format 3: asset classes, and chains.

The rules are those of `schema.py`.
"""

from dataclasses import replace
from datetime import date

import numpy as np

from raysim.models.joint.classes.assignment import AssetClasses
from raysim.models.joint.classes.priors import CLASS_DYNAMICS
from raysim.models.joint.classes.weekdays import KINDS_OF_DAY
from raysim.models.joint.common_volatility import GroupSurprises, Sharing
from raysim.models.joint.model import JointModel
from raysim.models.joint.saved.arrays import Json, read_array, write_array
from raysim.riskfactors.surface.chains import ChainQuote
from raysim.riskfactors.surface.residuals import ResidualRisk


def needs_format_4(model: JointModel) -> bool:
    return bool(model.classes or model.quotes.chains)


def header_additions(model: JointModel) -> Json:
    return {
        "asset_classes": model.classes and _write_classes(model, model.classes),
        "chains": {name: _write_chain(x) for name, x in model.quotes.chains.items()},
    }


def with_additions(model: JointModel, header: Json) -> JointModel:
    """Add to a loaded model the parts that format 4 introduced."""
    chains = {name: _read_chain(x) for name, x in header["chains"].items()}
    model = replace(model, quotes=replace(model.quotes, chains=chains))
    return _with_classes(model, header["asset_classes"]) if header["asset_classes"] else model


def _write_classes(model: JointModel, classes: AssetClasses) -> Json:
    assert model.corrections is not None
    levels = model.preparation.levels
    known = (levels.levels, levels.long_run_levels) if levels else ()
    return {
        "given": dict(model.settings.classes),
        "market": classes.of_drivers[0],
        "assets": classes.of_assets,
        "weekday_effects": write_array(classes.weekday_effects),
        "groups": [
            {"surprises": x.surprises.tolist(), "usual_surprise": x.usual_surprise}
            for x in model.corrections.common.groups
        ],
        "last_and_long_run_levels": write_array(np.array(known, dtype=float)),
    }


def _with_classes(model: JointModel, saved: Json) -> JointModel:
    of_assets, effects = tuple(saved["assets"]), read_array(saved["weekday_effects"])
    levels, known = model.preparation.levels, read_array(saved["last_and_long_run_levels"])
    if (
        model.corrections is None
        or len(of_assets) != len(model.assets)
        or not {saved["market"], *of_assets} <= CLASS_DYNAMICS.keys()
        or effects.shape not in [(x, len(model.drivers), 2) for x in (0, KINDS_OF_DAY)]
        or (levels and known.shape != (2, len(levels.factors)))
    ):
        raise ValueError("the parts of model.json do not fit its tables")
    classes = AssetClasses.of(
        saved["market"], of_assets, model.factor_driver_count, model.residual_assets
    )
    sharing = Sharing.by_class(classes.groups, classes.equity_responses)
    common = replace(
        model.corrections.common,
        apart=tuple(sharing.apart.tolist()),
        equity_responses=sharing.equity_responses,
        groups=tuple(
            GroupSurprises(drivers, np.array(x["surprises"]), x["usual_surprise"])
            for drivers, x in zip(sharing.groups, saved["groups"], strict=True)
        ),
    )
    levels = levels and replace(levels, levels=known[0], long_run_levels=known[1])
    return replace(
        model,
        settings=replace(model.settings, by_class=True, classes=tuple(saved["given"].items())),
        classes=replace(classes, weekday_effects=effects),
        corrections=replace(model.corrections, common=common),
        preparation=replace(model.preparation, levels=levels),
    )


def _write_chain(chain: ChainQuote) -> Json:
    return {
        "date": chain.day.isoformat(),
        "fit": chain.fit.tolist(),
        "lives": chain.lives.tolist(),
        "log_forwards": chain.log_forwards.tolist(),
        "residual_coefficients": chain.residuals.coefficients.tolist(),
        "residual_noise": chain.residuals.noise_share,
        "residual_shared": chain.residuals.shared,
        "median_error": chain.error,
        "quotes": write_array(chain.sample),  # the life, strike, forward and volatility of each
    }


def _read_chain(saved: Json) -> ChainQuote:
    return ChainQuote(
        day=date.fromisoformat(saved["date"]),
        fit=np.array(saved["fit"], dtype=float),
        lives=np.array(saved["lives"], dtype=float),
        log_forwards=np.array(saved["log_forwards"], dtype=float),
        residuals=ResidualRisk(
            np.array(saved["residual_coefficients"], dtype=float),
            saved["residual_noise"],
            saved["residual_shared"],
        ),
        error=saved["median_error"],
        sample=read_array(saved["quotes"]),
    )
