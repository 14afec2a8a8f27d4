"""Find the view of a finished run: its analysis's own, or a default one made from its tables."""

import pandas as pd

from raysim.analyses import schema
from raysim.analyses.record import RunRecord
from raysim.analyses.registry import analysis_named, analysis_names, table_schemas
from raysim.analyses.sections.blocks import BRIEF_ROWS, PAGE_ROWS, in_brief, number
from raysim.analyses.view import ChartData, Section, Table, View
from raysim.core.errors import join_names
from raysim.core.wording import level_text, money_text

_FORMS = {"fraction": "z.2%", "small_fraction": "z.3%", "decimal": "z,.2f", "quantity": "z,.10g"}


def view_of(run: RunRecord, chart_data: ChartData | None = None) -> View:
    command = run.info["command"]
    view = analysis_named(command).view if command in analysis_names() else None
    return view(run, chart_data or {}) if view else _default_view(run)


def declared_tables(run: RunRecord) -> list[tuple[schema.Table, pd.DataFrame]]:
    """Return each table of a run with its schema, in the declared order.

    A table that is not declared comes last, without units. That happens where a saved run is read
    by a program that has not registered its analysis.
    """
    schemas = table_schemas(run.info["command"])
    schemas |= {name: schema.Table(name, "") for name in run.tables if name not in schemas}
    return [(x, run.tables[name]) for name, x in schemas.items() if name in run.tables]


def _default_view(run: RunRecord) -> View:
    info, sections = run.info, []
    for declared, rows in declared_tables(run):
        table = _formatted(declared, rows)
        title = declared.name.replace("_", " ").capitalize()
        sections.append(Section(title, [table], [in_brief(table, title, BRIEF_ROWS)]))
    facts = {"Data": info.get("data", {}).get("name"), "As of": info.get("as_of")}
    facts |= {"Model": info.get("preset"), "Money": info.get("currency")}
    answer = f"raysim {info['command']} computed {join_names(run.tables) or 'no table'}."
    return View(answer, {label: text for label, text in facts.items() if text}, sections)


def _formatted(declared: schema.Table, rows: pd.DataFrame) -> Table:
    shown = rows.head(PAGE_ROWS)
    columns = [_cells(x, declared.unit_of(str(name))) for name, x in shown.items()]
    is_number = [x.kind in "fiu" for x in rows.dtypes]
    return Table(
        f"{declared.name}.csv",
        [str(name).replace("_", " ") for name in rows],
        list(zip(*columns, strict=True)),
        declared.summary,
        text_columns=[*is_number, True].index(True),
        source=f"{declared.name}.csv",
        total_rows=len(rows),
        width="full",
    )


def _cells(column: pd.Series, unit: schema.Unit) -> list[str]:
    def text(value: float) -> str:
        if column.dtype.kind not in "fiu":
            return f"{value:%Y-%m-%d}" if column.dtype.kind == "M" else str(value)
        if unit == "money":
            return money_text(value)
        if unit == "confidence":
            return f"{level_text(value)}%"
        if unit == "number" and column.dtype.kind != "f":
            return str(value)
        return number(value, _FORMS.get(unit, ".5g"))

    return ["" if pd.isna(x) else text(x) for x in column]
