"""What an analysis shows of a run: sections of sentences, formatted tables and named charts.

A view is plain text and numbers, with no markup. The terminal, the page, the workbook and
`Result.plot` render it, and each escapes the text for its own medium.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

Figure = dict[str, Any]  # the `data` and `layout` that plotly.js takes
ChartData = Mapping[str, Any]  # what only charts show. A run that was read back has none of it
Width = Literal["half", "left", "full"]  # of the page; "left" is a half that begins a row


class Cell(str):
    """The text of a table cell, with a status such as "breached" that colours it, or a link."""

    mark: str  # green, amber, red, near, breached or exceeded
    link: str

    def __new__(cls, text: str, mark: str = "", link: str = "") -> "Cell":
        cell = super().__new__(cls, text)
        cell.mark, cell.link = mark, link
        return cell


@dataclass(frozen=True)
class Table:
    """A table of formatted cells. A line break in a cell sets off an aside, such as its money.

    A page gives each aside a column of its own.
    """

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""  # how to read it; only pages show captions
    text_columns: int = 1  # the number of leading columns that are aligned left
    source: str = ""  # the file that has the rows which are left out
    most_rows: int = 60
    total_rows: int = 0  # set where only the rows that are shown were formatted
    width: Width = "half"
    scrolls: bool = False  # whether a page confines it to a box with a scroll bar
    answer: str = (
        ""  # the header of the column to keep in view on a phone; by default the first number
    )

    @property
    def shown_rows(self) -> Sequence[Sequence[str]]:
        return self.rows[: self.most_rows]

    @property
    def omission(self) -> str:
        """A sentence that says how many rows are left out and where they are, or "" if none is."""
        shown, total = len(self.shown_rows), max(self.total_rows, len(self.rows))
        where = f"; {self.source} has all" if self.source else ""
        return f"These are the first {shown:,} of {total:,} rows{where}." if shown < total else ""


@dataclass(frozen=True)
class Chart:
    """A chart that is drawn only when a page or `Result.plot` asks for it."""

    name: str  # what `Result.plot` takes. It never changes once it is released
    title: str
    draw: Callable[[], Figure] | None  # None if the chart data that it needs are not at hand
    caption: str = ""
    subject: str = ""  # what `of` picks it by, outside panels; its title then names the subject
    plot_title: str = ""  # for `Result.plot`, where the title says too little without the caption
    width: Width = "half"


@dataclass(frozen=True)
class Sentences:
    """Whole sentences, each on a line of its own. Empty ones are left out."""

    lines: Sequence[str]
    tone: Literal["plain", "aside", "finding", "warning", "failure"] = "plain"
    title: str = ""
    caption: str = ""
    width: Width = "full"


@dataclass(frozen=True)
class Panels:
    """Tables, charts and text for each of several books or strategies, shown one book at a time.

    They are built only on request, so output to the terminal spends no time on them.
    """

    label: str
    names: Sequence[str]
    blocks_of: Callable[[str], Iterable[Table | Chart | Sentences]]
    total: int = 0  # the number of books, where only the first ones have a panel

    @property
    def has_choice(self) -> bool:
        return max(len(self.names), self.total) > 1


BOOK = "Book"  # Panels with this label follow the page's one menu.
Block = Table | Chart | Sentences | Panels


@dataclass(frozen=True)
class Section:
    """One topic of a run, in full for the page and in brief for the terminal and the workbook."""

    title: str
    blocks: Sequence[Block]
    brief: Sequence[Table | Sentences] | None = None  # by default, the blocks' tables and sentences
    key_figures: Sequence[tuple[str, str]] = ()  # labelled lines for the workbook's first sheet
    ends_brief: bool = False  # whether the terminal shows it last, just above the prompt
    opens_page: bool = False  # whether a page shows it before the others


class Opening(NamedTuple):
    """What heads a page while one book is chosen: the finding, and a few labelled lines."""

    answer: str
    lines: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class View:
    """Everything that people see of a run, apart from its notes, warnings and breaches."""

    answer: str  # the finding in a sentence or two, which heads the page
    facts: Mapping[str, str]  # what the run rests on, as labelled lines
    sections: Sequence[Section]
    closing: str = "config.yaml, beside this file, repeats the run."
    books: Sequence[str] = ()  # in the order of the page's menu
    opening_of: Callable[[str], Opening] | None = None  # for each of those books

    def brief(self) -> Iterator[Table | Sentences]:
        """Yield the tables and sentences that the terminal shows."""
        for section in sorted(self.sections, key=lambda x: x.ends_brief):
            blocks = section.blocks if section.brief is None else section.brief
            yield from (x for x in blocks if isinstance(x, Table | Sentences))

    def charts(self) -> Iterator[tuple[Chart, str, bool]]:
        """Yield (chart, the book or other subject shown, whether a menu selects it), in order."""
        for block in (x for section in self.sections for x in section.blocks):
            if isinstance(block, Chart):
                yield block, block.subject, False
            elif isinstance(block, Panels):
                for name in block.names:
                    charts = (x for x in block.blocks_of(name) if isinstance(x, Chart))
                    yield from ((chart, name, block.has_choice) for chart in charts)
