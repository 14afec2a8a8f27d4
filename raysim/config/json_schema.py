"""A JSON Schema of the config, with which an editor completes keys and flags unknown ones.

A value may be written in more ways than its type says: 1e6, 20%, or one item for a list. So the
schema is strict about keys and lenient about values, which raysim checks when it reads the file.
"""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from raysim.config import Config, DataConfig
from raysim.config.reference import Key
from raysim.core.conventions import MEASURES
from raysim.distributions.registry import DISTRIBUTIONS
from raysim.models.presets import PRESETS

SCHEMA_FILE = "raysim.schema.json"
_SCALAR = {"type": ["string", "number"]}
_CHOICES = {"preset": list(PRESETS), "law": list(DISTRIBUTIONS), "measure": list(MEASURES)}
# Each of these validators accepts shapes that the key's type does not show.
_OTHER_SHAPES: dict[str, list[JsonSchemaValue]] = {
    "_entries": [{"type": "object"}],
    "named_models": [{"type": "array"}],
    "by_name": [{"type": "array"}],
    "_plain_mapping": [{"type": "array"}],
    "_group": [{"type": "array"}],
    "_with_path": [{"type": "array"}],
    "<lambda>": [{"type": "array"}],
    "_by_node": [{"type": "object"}],
    "_grid": [{"type": "object"}],
}


class _Lenient(GenerateJsonSchema):
    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        inner = self.generate_inner(schema["schema"])
        if schema["schema"]["type"] in ("model", "model-fields"):
            return inner
        shapes = _OTHER_SHAPES.get(getattr(schema["function"]["function"], "__name__", ""), [])
        item = [inner["items"]] if "items" in inner else []
        return {"anyOf": [inner, *item, *shapes, _SCALAR]}

    def float_schema(self, schema: Any) -> JsonSchemaValue:
        return dict(_SCALAR)  # YAML reads 1e6 as text.

    def str_schema(self, schema: Any) -> JsonSchemaValue:
        return dict(_SCALAR) if schema.get("coerce_numbers_to_str") else {"type": "string"}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema(kind: type[Config], described: list[Key]) -> str:
    schema = kind.model_json_schema(schema_generator=_Lenient)
    sections = schema["$defs"]
    for key in DataConfig.key_names():  # A kind of risk factor from outside adds its key.
        sections["DataConfig"]["properties"].setdefault(key, {})
    meanings = {(x.owner, x.name.rpartition(".")[2]): x.meaning for x in described}
    for (owner, field), meaning in meanings.items():
        users = {owner.__name__, *(["Strategy"] if owner.__name__ == "OptimizeSection" else [])}
        choices = {"examples": _CHOICES[field]} if field in _CHOICES else {}
        for keys in (sections[x]["properties"] for x in users):
            if field in keys:
                keys[field] = keys[field] | {"description": f"{meaning}."} | choices
    for section in sections.values():
        section.pop("description", None)
    for name in ("CurveFile", "FactorsConfig"):  # A file's name or a kind may replace these.
        sections[name] = {"anyOf": [sections[name], {"type": ["string", "array"]}]}
    for name, entry in schema["properties"].items():
        if "$ref" in entry:  # A section may be left empty.
            schema["properties"][name] = {"anyOf": [{"$ref": entry["$ref"]}, {"type": "null"}]}
    header = {"$schema": _Lenient.schema_dialect, "title": "A raysim config"}
    return json.dumps(schema | header, indent=1, ensure_ascii=False) + "\n"
