"""The JSON Schemas of model and study files, for editors. `make schemas` writes them into the package."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from dimension.models.registry import KINDS, model_type
from dimension.study.document import StudyDocument

FOLDER = Path(__file__).parents[1] / "schema"

_VALUE = {"type": ["number", "string"]}
_RANGE = {
    "description": "A range of a path's values, a list of choices, or for `policy` a family of policies.",
    "anyOf": [
        {"enum": ["any", "thresholds"]},
        {"type": "array"},
        {
            "type": "object",
            "properties": {"min": _VALUE, "max": _VALUE, "step": _VALUE, "choices": {"type": "array"}},
            "additionalProperties": {"$ref": "#/$defs/Range"},
        },
    ],
}


class _Terse(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schemas() -> dict[str, dict[str, Any]]:
    """Nothing but `kind` is required of a model, since a study's may leave its varied values out."""
    kinds = [model_type(kind) for kind in KINDS]
    tables: Any = [(table, "validation") for table in (*kinds, StudyDocument)]
    definitions = models_json_schema(tables, schema_generator=_Terse)[1]["$defs"]
    study = definitions.pop("StudyDocument")
    own = {name: definitions.pop(name) for name in ("ScenarioTable", "SearchTable")}
    for definition in definitions.values():
        definition["required"] = [
            key for key in definition.get("required", ()) if key in ("kind", "name", "trace")
        ]
    model = {"oneOf": [{"$ref": f"#/$defs/{kind.__name__}"} for kind in kinds]}
    study["properties"]["model"]["anyOf"] = [{"type": "string"}, model]
    study["properties"]["vary"]["additionalProperties"] = {"$ref": "#/$defs/Range"}
    dialect = {"$schema": GenerateJsonSchema.schema_dialect}
    return {
        "model": dialect | {"title": "Dimension model", **model, "$defs": definitions},
        "study": dialect
        | study
        | {"title": "Dimension study", "$defs": definitions | own | {"Range": _RANGE}},
    }


if __name__ == "__main__":
    for name, schema in schemas().items():
        (FOLDER / f"{name}.schema.json").write_text(json.dumps(schema, indent=1) + "\n")
