"""The one figure that stands for each stress scenario, in the views and in MLflow."""

import pandas as pd

from raysim.core.wording import measure_label, scenario_rows

_SHOWN_DIFFERENCE = 5e-5  # of the capital: a smaller one is lost in the rounding


def stress_headlines(stress: pd.DataFrame) -> pd.DataFrame:
    """Return one row per scenario and book: its loss or, for a simulation, its highest-level ES.

    `figure` says which it is. `is_loss` marks the losses of a single scenario, which cannot be
    ranked against an ES. `alone` is a shock's loss if only the factors that it names move, where
    that loss differs.
    """
    rows = scenario_rows(stress)
    names = [
        {"shock": "Loss, at once", "loss": "Loss, at once", "grid": "Worst loss"}.get(x.kind)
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
    """Return the rows that can be ranked together: the scenario losses, or if none the ES rows.

    A loss that was given, and not found, counts only if there is nothing else.
    """
    found = headlines[headlines["kind"] != "loss"]
    return next(x for x in (found[found["is_loss"]], found, headlines) if len(x) or x is headlines)
