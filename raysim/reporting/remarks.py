"""Sort notes and warnings for display, so that those which repeat do not bury a new one."""

from collections.abc import Iterable
from dataclasses import dataclass

from raysim.analyses.recorded_remarks import UNCODED, RecordedRemark, is_news
from raysim.core.wording import count_with_noun


def with_code(remark: RecordedRemark) -> str:
    """Return a remark's sentence, followed for a warning by its code in brackets."""
    has_code = remark["severity"] == "warning" and remark["code"] != UNCODED
    return f"{remark['text']} [{remark['code']}]" if has_code else remark["text"]


def labelled(remark: RecordedRemark) -> tuple[str, str]:
    """Return a label, such as "Warning" or "Repeated note", and the sentence with its code."""
    status = "accepted " if remark["accepted"] else "" if remark["new"] else "repeated "
    return f"{status}{remark['severity']}".capitalize(), with_code(remark)


@dataclass(frozen=True)
class SortedRemarks:
    """A run's new warnings, its new notes, and the repeated or accepted remarks to fold away."""

    warnings: list[RecordedRemark]
    notes: list[RecordedRemark]
    folded: list[RecordedRemark]

    @classmethod
    def of(cls, remarks: Iterable[RecordedRemark]) -> "SortedRemarks":
        ordered = sorted(remarks, key=lambda x: (x["severity"] != "warning", x["accepted"]))
        new = [x for x in ordered if is_news(x)]
        return cls(
            [x for x in new if x["severity"] == "warning"],
            [x for x in new if x["severity"] == "note"],
            [x for x in ordered if not is_news(x)],
        )

    @property
    def advice(self) -> str:
        """The sentence that says how to accept a warning, or "" if no new warning has a code."""
        if all(x["code"] == UNCODED for x in self.warnings):
            return ""
        return "To accept a warning, list its [code] under warnings.accept in the config."

    @property
    def folded_summary(self) -> str:
        """One line that counts the folded remarks and lists their codes, or "" without any."""
        groups: dict[str, list[str]] = {}
        for remark in self.folded:
            groups.setdefault(labelled(remark)[0].lower(), []).append(remark["code"])
        counts = [
            f"{count_with_noun(len(codes), label)} ({', '.join(dict.fromkeys(codes))})"
            for label, codes in groups.items()
        ]
        return f"Also {'; '.join(counts)}." if counts else ""
