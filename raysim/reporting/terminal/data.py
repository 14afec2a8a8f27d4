"""Show in the terminal how data were read."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from raysim.analyses.view import Table
from raysim.core.errors import join_names, printable
from raysim.core.wording import count_with_noun
from raysim.marketdata.outliers import Outlier
from raysim.readers.options import ReadLog
from raysim.reporting.terminal.blocks import plain_console, show_remarks, show_table

_MOST_ROWS = 15


@dataclass(frozen=True, eq=False)
class DataView:
    read_logs: list[ReadLog]
    name: str
    assets: pd.DataFrame  # a row per asset, with the columns first, last, values, gaps and stale
    notes: Sequence[str]
    warnings: Sequence[str]
    suspects: list[Outlier]
    out: Path | None


def show_data(view: DataView, everything: bool) -> None:
    console, most = plain_console(), None if everything else _MOST_ROWS
    files: dict[str, list[str]] = {}
    for read_log in view.read_logs:
        if read_log.facts:
            facts = "; ".join(f"{what}: {how}" for what, how in read_log.facts.items())
            files.setdefault(facts, []).append(read_log.name)
    for facts, names in files.items():
        console.print(printable(f"{join_names(names, len(names) if everything else 3)}\n  {facts}"))

    assets = view.assets
    title = (
        f"{view.name}: {count_with_noun(len(assets), 'asset')}, "
        f"{assets['first'].min():%Y-%m-%d} to {assets['last'].max():%Y-%m-%d}"
    )
    if most and len(assets) > most:
        title += f"; the {most} least complete"
        troubles = (
            assets["gaps"] + assets["stale"] + (assets["last"].max() - assets["last"]).dt.days
        )
        assets = assets.assign(troubles=-troubles).sort_values(["troubles", "values"]).head(most)
    rows = [
        [
            str(name),
            f"{x['first']:%Y-%m-%d}",
            f"{x['last']:%Y-%m-%d}",
            *(f"{x[n]:,.0f}" for n in ("values", "gaps", "stale")),
        ]
        for name, x in assets.iterrows()
    ]
    headers = ["asset", "first", "last", "values", "missing inside", "stale"]
    show_table(console, Table(title, headers, rows, most_rows=len(rows)))

    if view.suspects:
        rows = [
            [x.asset, f"{x.date:%Y-%m-%d}", f"{x.change:+.0%}", f"{x.score:,.0f}", x.looks_like]
            for x in view.suspects[:most]
        ]
        title = (
            f"{count_with_noun(len(view.suspects), 'suspicious move')}, the least believable first"
        )
        headers = ["asset", "date", "move", "× usual", "looks like"]
        show_table(console, Table(title, headers, rows, most_rows=len(rows)))
    show_remarks(console, view.notes, view.warnings)
    if most and max(len(view.assets), len(view.suspects)) > most:
        console.print("--all lists every asset and move.")
    if view.out:
        console.print(printable(f"The values as read are in {view.out}"), soft_wrap=True)
