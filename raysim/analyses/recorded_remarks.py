"""Notes and warnings as run.json records them: which are new, and which the config accepts."""

from collections.abc import Iterable, Mapping
from typing import Any, TypedDict

from raysim.analyses.record import RunRecord
from raysim.config.warnings import WarningsConfig
from raysim.core.remarks import Remark, Severity

UNCODED = "uncoded"  # A plain sentence, as older releases wrote them, gets this code.


class RecordedRemark(TypedDict):
    """An entry of `remarks` in run.json. An accepted warning keeps the severity "warning"."""

    code: str
    severity: Severity
    subject: str
    text: str
    new: bool
    accepted: bool


def recorded(sentences: Iterable[str], severity: Severity) -> list[RecordedRemark]:
    """Return the entries of these notes or warnings, each marked as new and as not accepted."""
    return [
        RecordedRemark(
            code=x.code if isinstance(x, Remark) else UNCODED,
            severity=severity,
            subject=x.subject if isinstance(x, Remark) else "",
            text=str(x),
            new=True,
            accepted=False,
        )
        for x in sentences
    ]


def remarks_of(info: Mapping[str, Any]) -> list[RecordedRemark]:
    """Return the remarks of a run.json, also of one that has only the lists of sentences."""
    if "remarks" in info:
        return list(info["remarks"])
    return recorded(info["warnings"], "warning") + recorded(info["notes"], "note")


def is_news(entry: RecordedRemark) -> bool:
    """Return whether a remark calls for attention, being neither repeated nor accepted."""
    return entry["new"] and not entry["accepted"]


def as_remark(entry: RecordedRemark) -> Remark:
    return Remark(entry["text"], entry["code"], entry["severity"], entry["subject"])


def compared_with(
    remarks: Iterable[RecordedRemark], night_before: RunRecord | None
) -> list[RecordedRemark]:
    """Mark as repeated each remark whose code and subject the night before had.

    Where either night's remark has no code, the sentences are compared instead.
    """
    earlier = remarks_of(night_before.info) if night_before else []
    kinds = {(x["code"], x["subject"]) for x in earlier}
    sentences = {x["text"] for x in earlier}
    uncoded_sentences = {x["text"] for x in earlier if x["code"] == UNCODED}

    def is_repeated(remark: RecordedRemark) -> bool:
        if remark["code"] == UNCODED:
            return remark["text"] in sentences
        return (remark["code"], remark["subject"]) in kinds or remark["text"] in uncoded_sentences

    return [{**x, "new": not is_repeated(x)} for x in remarks]


def remark_entries(remarks: Iterable[RecordedRemark], keys: WarningsConfig) -> dict[str, Any]:
    """Return `notes`, `warnings` and `remarks` for run.json, each with the new ones first."""
    distinct = {(x["severity"], x["text"]): x for x in remarks}.values()
    marked: list[RecordedRemark] = [
        {**x, "accepted": x["severity"] == "warning" and keys.accepts(x["code"], x["subject"])}
        for x in distinct
    ]
    marked.sort(key=lambda x: (not x["new"], x["severity"] != "warning", x["accepted"]))
    return {
        "notes": [x["text"] for x in marked if x["severity"] == "note" or x["accepted"]],
        "warnings": [x["text"] for x in marked if x["severity"] == "warning" and not x["accepted"]],
        "remarks": marked,
    }


def add_remarks(run: RunRecord, *remarks: Remark, night_before: RunRecord | None = None) -> None:
    """Add remarks to a finished run's `info`, such as those about tracking it."""
    added = [entry for x in remarks for entry in recorded([x], x.severity)]
    _set_remarks(run, remarks_of(run.info) + compared_with(added, night_before))


def drop_remarks(run: RunRecord, containing: str) -> None:
    """Remove the remarks with these words from a finished run's `info`."""
    _set_remarks(run, [x for x in remarks_of(run.info) if containing not in x["text"]])


def _set_remarks(run: RunRecord, remarks: list[RecordedRemark]) -> None:
    keys = WarningsConfig.model_construct(**run.config.get("warnings", {}))
    run.info.update(remark_entries(remarks, keys))
