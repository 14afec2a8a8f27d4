"""Render what the terminal shows of a run as HTML, for a notebook."""

from collections.abc import Sequence
from html import escape

from raysim.analyses.record import RunRecord
from raysim.analyses.run_view import view_of
from raysim.analyses.view import Sentences, Table
from raysim.core.errors import printable
from raysim.reporting.brief import closing_lines
from raysim.reporting.terminal.blocks import alignments

_TABLE = "border-collapse:collapse;margin:0;font-variant-numeric:tabular-nums"
_ALERT = "margin:4px 0;padding:2px 10px;font-weight:600;border-left:4px solid "
_TONES = {
    "plain": "margin:4px 0;font-size:90%",
    "aside": "margin:4px 0;font-size:90%;opacity:.8",
    "finding": "margin:12px 0 2px;font-weight:600",
    "warning": f"{_ALERT}#e08a1e",
    "failure": f"{_ALERT}#c0392b",
}


def summary_html(run: RunRecord, heading: str, footer: str) -> str:
    view = view_of(run)
    parts = [_paragraph(heading, "finding"), _table([], list(view.facts.items()), ["left"] * 2)]
    for block in (*view.brief(), *closing_lines(run.info), Sentences([footer], "aside")):
        if isinstance(block, Table):
            parts.append(_paragraph(block.title, "finding"))
            parts.append(_table(block.headers, block.shown_rows, alignments(block)))
            parts.append(_paragraph(block.omission, "aside"))
        elif any(block.lines):
            parts.append(_paragraph(block.title, "finding"))
            parts += [_paragraph(line, block.tone) for line in block.lines]
    # The classes keep a notebook from reading $…$ in a name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _paragraph(text: str, tone: str) -> str:
    return f'<p style="{_TONES[tone]}">{_text(text)}</p>' if text else ""


def _table(headers: Sequence[str], rows: Sequence[Sequence[str]], sides: Sequence[str]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return "".join(
            f'<{tag} style="padding:2px 10px;text-align:{side}">{_text(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )

    head = f"<tr>{row('th', headers)}</tr>" if headers else ""
    body = "".join(f"<tr>{row('td', cells)}</tr>" for cells in rows)
    return f'<table style="{_TABLE}"><thead>{head}</thead><tbody>{body}</tbody></table>'


def _text(text: str) -> str:
    """Escape text, but keep the no-break spaces that indent a tree and set off a cell's money."""
    return "\u00a0".join(
        escape(printable(x)) for x in text.replace("\n", " \u00a0").split("\u00a0")
    )
