"""The scheduled events of a run in words, for the terminal and the report."""

import pandas as pd

_LIKELY = 0.995


def event_rows(events: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """Each book's events, the one that can move it most first."""
    ordered = events.assign(book=pd.factorize(events["portfolio"])[0]).sort_values(
        ["book", "volatility"], ascending=[True, False], kind="stable"
    )
    headers = ["Book", "Asset", "Event", "Date", "Day", "Jump", "Exposure", "Of capital"]
    return headers, [
        [
            x.portfolio,
            x.asset,
            x.kind,
            f"{x.date:%Y-%m-%d}",
            _day(x.day, x.chance, x.chance_next_day),
            f"±{x.jump:.1%}",
            f"{x.exposure:.1%}",
            f"±{x.volatility:.2%}",
        ]
        for x in ordered.itertuples()
    ]


def _day(day: int, chance: float, next_day: float) -> str:
    if next_day:
        return f"{day} or {day + 1}"
    return f"{day}" if chance > _LIKELY else f"{day}, or past"
