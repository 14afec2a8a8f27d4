"""What an analysis, or one step of it, returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from raysim.config import Config
from raysim.core.credentials import without_credentials
from raysim.core.remarks import Remark
from raysim.models.joint.model import JointModel


@dataclass(frozen=True, eq=False)
class AnalysisResult:
    """Steps each return one, and `first | second` joins them."""

    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # by the name of their CSV
    facts: Mapping[str, Any] = field(default_factory=dict)  # entries of run.json
    notes: Iterable[str] = ()
    warnings: Iterable[str] = ()
    model: JointModel | None = None  # if it has a saved form
    chart_data: Mapping[str, Any] = field(default_factory=dict)  # what only charts show
    config: Config | None = None  # with what was inferred filled in, if anything was

    def __post_init__(self) -> None:
        for name in ("notes", "warnings"):  # A sentence that repeats is kept once.
            lines = dict.fromkeys(map(_without_credentials, getattr(self, name)))
            object.__setattr__(self, name, tuple(lines))

    def __or__(self, later: "AnalysisResult") -> "AnalysisResult":
        return AnalysisResult(
            tables={**self.tables, **later.tables},
            facts={**self.facts, **later.facts},
            notes=(*self.notes, *later.notes),
            warnings=(*self.warnings, *later.warnings),
            model=later.model or self.model,
            chart_data={**self.chart_data, **later.chart_data},
            config=later.config or self.config,
        )


def _without_credentials(sentence: str) -> str:
    text = without_credentials(sentence)
    if not isinstance(sentence, Remark):
        return text
    return Remark(text, sentence.code, sentence.severity, without_credentials(sentence.subject))
