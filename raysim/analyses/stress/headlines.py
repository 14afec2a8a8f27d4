"""The one figure that stands for each stress scenario, in the views and in MLflow."""

import pandas as pd

from raysim.core.wording import measure_label, scenario_rows

_SHOWN_DIFFERENCE = 5e-5  # of the capital: a smaller one is lost in the rounding


def stress_headlines(stress: pd.DataFrame) -> pd.DataFrame:
    """Return one row per scenario and book: its loss, or else its top ES, named in `figure`.

    `is_loss` marks the losses on one path, which cannot be ranked against the ES of a simulation.
    `alone` is a shock's loss without the moves that it does not name, where that loss differs.
    """
    rows = scenario_rows(stress)
    names = [
        {"shock": "Loss, at once", "grid": "Worst loss"}.get(x.kind)
        or f"{measure_label(x.measure, x.confidence)}, {x.horizon}d"
        for x in rows.itertuples()
    ]
    alone = rows.reindex(columns=["alone"])["alone"].astype(float)
    return rows.assign(
        figure=names,
        is_loss=rows["measure"] == "loss",
        alone=alone.where((alone - rows["value"]).abs() > _SHOWN_DIFFERENCE),
    )


def comparable_stresses(headlines: pd.DataFrame) -> pd.DataFrame:
    """Return the scenarios that can be ranked: the losses, or without any the simulated ES."""
    losses = headlines[headlines["is_loss"]]
    return losses if len(losses) else headlines
