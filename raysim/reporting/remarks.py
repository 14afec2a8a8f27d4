"""Sort notes and warnings for display, so that those which repeat do not bury a new one."""

from collections.abc import Iterable
from dataclasses import dataclass

from raysim.analyses.recorded_remarks import UNCODED, RecordedRemark, is_news
from raysim.core.wording import count_with_noun


def with_code(remark: RecordedRemark) -> str:
    """Return the text of a note, or the text of a warning followed by its code in brackets."""
    has_code = remark["severity"] == "warning" and remark["code"] != UNCODED
    return f"{remark['text']} [{remark['code']}]" if has_code else remark["text"]


def labelled(remark: RecordedRemark) -> tuple[str, str]:
    """Return a label, such as "Warning" or "Repeated note", and the sentence with its code."""
    status = "accepted " if remark["accepted"] else "" if remark["new"] else "repeated "
    return f"{status}{remark['severity']}".capitalize(), with_code(remark)


@dataclass(frozen=True)
class SortedRemarks:
    """A run's warnings and notes to show in full, and the others, which are shown collapsed.

    The others, `folded`, repeat the previous night's or are silenced by warnings.accept.
    """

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
        """A sentence on how to silence a warning by its code, or "" if none shown has a code."""
        if all(x["code"] == UNCODED for x in self.warnings):
            return ""
        return "To accept a warning, list its [code] under warnings.accept in the config."

    @property
    def folded_summary(self) -> str:
        """A line that counts the repeated or silenced messages and lists their codes, or ""."""
        groups: dict[str, list[str]] = {}
        for remark in self.folded:
            groups.setdefault(labelled(remark)[0].lower(), []).append(remark["code"])
        counts = [
            f"{count_with_noun(len(codes), label)} ({', '.join(dict.fromkeys(codes))})"
            for label, codes in groups.items()
        ]
        return f"Also {'; '.join(counts)}." if counts else ""
