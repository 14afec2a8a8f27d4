"""A model's factors as tables: exposures, factor returns, and how well they fit."""

import numpy as np
import pandas as pd

from raysim.models.joint.fitting import FitSample
from raysim.models.joint.model import JointModel
from raysim.models.panel import ReturnPanel


def exposure_table(model: JointModel, sample: FitSample | None) -> pd.DataFrame:
    """Return one row per asset and factor. Only a fresh time-series fit has standard errors."""
    errors = sample.statistics.stderr if sample and sample.statistics else None
    table = pd.MultiIndex.from_product(
        [model.assets, model.terms], names=["asset", "factor"]
    ).to_frame(False)
    return table.assign(
        exposure=model.exposures.ravel(), stderr=np.nan if errors is None else errors.ravel()
    )


def factor_fit_tables(
    model: JointModel, panel: ReturnPanel, sample: FitSample
) -> dict[str, pd.DataFrame]:
    """Return the tables of factor returns and fit. R² is 1 − Var(residual) / Var(return)."""
    returns = pd.DataFrame(
        sample.factors, pd.DatetimeIndex(panel.dates, name="date"), model.factor_names
    )
    moments = returns.agg(["mean", "std"]).T.reindex(model.terms).to_numpy()
    total, residuals = pd.DataFrame(panel.scaled), pd.DataFrame(sample.residuals)
    days, used = total.count(), (model.exposures != 0).sum(axis=1)
    unexplained = residuals.var() / total.var().where(panel.moving)
    by_asset = {
        "asset": model.assets,
        "days": days,
        "r_squared": 1 - unexplained,
        "adjusted_r_squared": 1
        - unexplained * (days - 1) / (days - 1 - used).where(lambda x: x > 0),
        "specific_volatility": residuals.std(),
    }
    blocks = (
        sample.statistics.r_squared
        if sample.statistics
        else {"market": 1 - unexplained[model.residual_assets].mean()}
    )
    vifs = sample.statistics.vifs if sample.statistics else 1.0
    return {
        "factor_returns": returns.reset_index(allow_duplicates=True),
        "factors": pd.DataFrame(
            {"factor": model.terms, "mean": moments[:, 0], "volatility": moments[:, 1], "vif": vifs}
        ),
        "factor_blocks": pd.DataFrame({"block": list(blocks), "r_squared": list(blocks.values())}),
        "factor_fit": pd.DataFrame(by_asset),
    }
