"""Notes and warnings as run.json records them: which are new, and which the config accepts."""

from collections.abc import Iterable, Mapping
from typing import Any, TypedDict

from raysim.analyses.record import RunRecord
from raysim.config.warnings import WarningsConfig
from raysim.core.remarks import Remark, Severity

UNCODED = "uncoded"  # A plain sentence, as older releases wrote them, gets this code.


class RecordedRemark(TypedDict):
    """A note or warning, as run.json lists it under `remarks`.

    `new` is false if the previous nightly run had it too. `accepted` is true if the user lists its
    code under warnings.accept, and its severity then stays "warning".
    """

    code: str
    severity: Severity
    subject: str
    text: str
    new: bool
    accepted: bool


def recorded(sentences: Iterable[str], severity: Severity) -> list[RecordedRemark]:
    """Convert notes or warnings to the dictionaries that run.json stores.

    Their flags say that none repeats the previous night's and that the user has silenced none.
    `compared_with` and `remark_entries` correct those flags later.
    """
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
    """Return the notes and warnings in a run.json, each with its code and severity.

    Older releases saved only their texts, so theirs get a placeholder for a code.
    """
    if "remarks" in info:
        return list(info["remarks"])
    return recorded(info["warnings"], "warning") + recorded(info["notes"], "note")


def is_news(entry: RecordedRemark) -> bool:
    """Return whether a note or warning is neither a repeat nor silenced by warnings.accept."""
    return entry["new"] and not entry["accepted"]


def as_remark(entry: RecordedRemark) -> Remark:
    return Remark(entry["text"], entry["code"], entry["severity"], entry["subject"])


def compared_with(
    remarks: Iterable[RecordedRemark], night_before: RunRecord | None
) -> list[RecordedRemark]:
    """Flag the notes and warnings that the previous nightly run also had, as no longer `new`.

    Two match if they have the same code and subject or, where either has no code, the same text.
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
    """Return run.json's lists: the texts in `notes` and `warnings`, and full records in `remarks`.

    A warning that warnings.accept silences goes under `notes`. Repeats of the previous night's
    come last.
    """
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
    """Add notes or warnings, such as that MLflow failed, to a finished run's `info`."""
    added = [entry for x in remarks for entry in recorded([x], x.severity)]
    _set_remarks(run, remarks_of(run.info) + compared_with(added, night_before))


def mark_as_new(run: RunRecord, unseen: Iterable[RecordedRemark]) -> None:
    """Flag as `new` a finished run's warnings that repeat some which nobody has been shown."""
    kinds = {(x["code"], x["subject"]) for x in unseen if x["severity"] == "warning"}
    _set_remarks(
        run,
        [
            {**x, "new": x["new"] or (x["code"], x["subject"]) in kinds}
            for x in remarks_of(run.info)
        ],
    )


def drop_remarks(run: RunRecord, containing: str) -> None:
    """Remove from a finished run's `info` the notes and warnings that contain this text."""
    _set_remarks(run, [x for x in remarks_of(run.info) if containing not in x["text"]])


def _set_remarks(run: RunRecord, remarks: list[RecordedRemark]) -> None:
    keys = WarningsConfig.model_construct(**run.config.get("warnings", {}))
    run.info.update(remark_entries(remarks, keys))
