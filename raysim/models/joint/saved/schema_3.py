"""Write and read what format 3 of a saved model adds to format 2: futures and level factors.

A level factor is a row of assets.parquet, whose last price is its last quote. Its kind is told by
its name.
"""

from dataclasses import replace

import numpy as np

from raysim.models.joint.common_volatility import GroupSurprises
from raysim.models.joint.model import JointModel
from raysim.models.joint.saved.arrays import Json
from raysim.riskfactors.level_factors import LevelFactors
from raysim.riskfactors.registry import saved_level_factor


def header_additions(model: JointModel) -> Json:
    levels = model.preparation.levels
    rates = model.corrections.common.rates if model.corrections else None
    return {
        "level_factors": levels
        and {
            "columns": levels.columns.tolist(),
            "pulls": levels.reversion_speeds.tolist(),
            "gaps": levels.gaps.tolist(),
        },
        "futures": model.quotes.futures,
        "futures_floors": model.quotes.floors,
        "rate_surprises": rates
        and {
            "drivers": rates.drivers.tolist(),
            "surprises": rates.surprises.tolist(),
            "usual_surprise": rates.usual_surprise,
        },
    }


def with_additions(model: JointModel, header: Json) -> JointModel:
    """Add to a loaded model the parts that format 3 introduced, for futures, rates and the like."""
    saved, rates = header["level_factors"], header["rate_surprises"]
    quotes = replace(
        model.quotes, floors=header["futures_floors"], futures=tuple(header["futures"])
    )
    if saved is None:
        return replace(model, quotes=quotes)
    columns = np.array(saved["columns"], dtype=np.int64)
    speeds, gaps = np.array(saved["pulls"], float), np.array(saved["gaps"], float)
    are_columns = set(columns) <= set(range(len(model.assets)))
    if not (are_columns and len(speeds) == len(gaps) == len(columns)):
        raise ValueError("the parts of model.json do not fit its tables")
    futures, names = {*quotes.futures, *quotes.floors}, [model.assets[i] for i in columns]
    factors = tuple(saved_level_factor(name, name in futures) for name in names)
    levels = LevelFactors(factors, columns, speeds, gaps)
    off_market = columns[[not x.kind.dynamics.feeds_market for x in factors]]
    is_apart = np.isin(model.residual_assets, off_market)
    apart = tuple((model.factor_driver_count + np.flatnonzero(is_apart)).tolist())
    if corrections := model.corrections:
        surprises = rates and GroupSurprises(
            np.array(rates["drivers"], dtype=np.int64),
            np.array(rates["surprises"]),
            rates["usual_surprise"],
        )
        corrections = replace(
            corrections, common=replace(corrections.common, apart=apart, rates=surprises)
        )
    return replace(
        model,
        quotes=quotes,
        preparation=replace(model.preparation, levels=levels),
        scaling=replace(model.scaling, apart=apart if model.settings.scaled else ()),
        corrections=corrections,
    )
