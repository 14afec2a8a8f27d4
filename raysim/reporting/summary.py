"""What the terminal shows of a run, as text and as HTML for a notebook."""

import html
import io
from typing import Any

from rich.console import Console
from rich.table import Table

from raysim.reporting.terminal.results import show_summary
from raysim.runs.run import RunRecord

_WIDTH = 100
_CELL = "padding:2px 10px;text-align:{}"
_ALERT = "margin:4px 0;padding:2px 10px;border-left:4px solid {}"
_PARAGRAPHS = {  # by the terminal's style
    "bold": "margin:12px 0 2px;font-weight:600",
    "yellow": _ALERT.format("#e08a1e"),
    "bold red": _ALERT.format("#c0392b") + ";font-weight:600",
    None: "margin:4px 0;font-size:90%;opacity:.8",
}


def summary_text(run: RunRecord) -> str:
    text = io.StringIO()
    plain: dict[str, Any] = dict.fromkeys(
        ("markup", "highlight", "emoji", "force_terminal", "force_jupyter"), False
    )
    show_summary(Console(file=text, width=_WIDTH, color_system=None, **plain), run)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines()).strip()


def summary_html(run: RunRecord, heading: str, footer: str) -> str:
    console = _HtmlConsole()
    console.print(heading, style="bold")
    show_summary(console, run)
    console.print(footer)
    # The classes keep a notebook from reading $…$ in a name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(console.parts)}</div>'


class _HtmlConsole(Console):
    """Keeps as HTML what a terminal would print."""

    def __init__(self) -> None:
        super().__init__(file=io.StringIO(), force_jupyter=False)
        self.parts: list[str] = []

    def print(self, *objects: Any, style: Any = None, **_: Any) -> None:
        for shown in filter(None, objects):
            if isinstance(shown, Table):
                self.parts.append(_table(shown))
            else:
                lines = _text(shown).strip().replace("\n", "<br>")
                self.parts.append(f'<p style="{_PARAGRAPHS.get(style, "")}">{lines}</p>')


def _table(table: Table) -> str:
    def row(tag: str, cells: Any) -> str:
        styled = zip((_CELL.format(x.justify) for x in table.columns), cells, strict=True)
        return f"<tr>{''.join(_cell(tag, style, cell) for style, cell in styled)}</tr>"

    head = row("th", [x.header for x in table.columns]) if table.show_header else ""
    body = "".join(row("td", x) for x in zip(*(x.cells for x in table.columns), strict=True))
    style = "border-collapse:collapse;margin:0;font-variant-numeric:tabular-nums"
    return f'<table style="{style}"><thead>{head}</thead><tbody>{body}</tbody></table>'


def _cell(tag: str, style: str, content: object) -> str:
    return f'<{tag} style="{style}">{_text(content)}</{tag}>'


def _text(content: object) -> str:
    return html.escape(str(content))
