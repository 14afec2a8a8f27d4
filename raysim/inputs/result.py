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
    """The tables, facts and remarks of an analysis or of one step. `first | second` joins two.

    Attributes
    ----------
    tables
        The tables, by the names of their CSV files.
    facts
        The entries for run.json.
    model
        The fitted model, if it has a saved form.
    chart_data
        The data that only charts show.
    config
        The config with the inferred values filled in, if any were inferred.
    """

    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)
    notes: Iterable[Remark] = ()
    warnings: Iterable[Remark] = ()
    model: JointModel | None = None
    chart_data: Mapping[str, Any] = field(default_factory=dict)
    config: Config | None = None

    def __post_init__(self) -> None:
        for name in ("notes", "warnings"):  # A sentence that repeats is kept once.
            lines = getattr(self, name)
            lines = lines if isinstance(lines, _Redacted) else map(_without_credentials, lines)
            object.__setattr__(self, name, tuple(dict.fromkeys(lines)))

    def __or__(self, later: "AnalysisResult") -> "AnalysisResult":
        return AnalysisResult(
            tables={**self.tables, **later.tables},
            facts={**self.facts, **later.facts},
            notes=_Redacted([*self.notes, *later.notes]),
            warnings=_Redacted([*self.warnings, *later.warnings]),
            model=later.model or self.model,
            chart_data={**self.chart_data, **later.chart_data},
            config=later.config or self.config,
        )


class _Redacted(list[Remark]):
    """Remarks from which any credentials have been removed already."""


def _without_credentials(sentence: str) -> str:
    text = without_credentials(sentence)
    if not isinstance(sentence, Remark):
        return text
    return Remark(text, sentence.code, sentence.severity, without_credentials(sentence.subject))
