import json
import tomllib

import jsonschema
import pytest

from dimension.study.json_schema import FOLDER, schemas
from tests.support.models import jump
from tests.support.reference import CASES, ROOT

SHIPPED = {name: json.loads((FOLDER / f"{name}.schema.json").read_text()) for name in ("model", "study")}


def test_the_shipped_schemas_have_every_table_and_key():
    def keys(schema):
        return {
            name: set(table.get("properties", ())) for name, table in {"": schema, **schema["$defs"]}.items()
        }

    for name, schema in schemas().items():
        assert keys(SHIPPED[name]) == keys(schema), "run `make schemas`"


@pytest.mark.parametrize(("name", "folder"), [("model", "models"), ("study", "studies")])
def test_every_example_fits(name, folder):
    documents = [tomllib.loads(path.read_text()) for path in (ROOT / folder).glob("*.toml")]
    validator = jsonschema.Draft202012Validator(SHIPPED[name])
    validator.check_schema(SHIPPED[name])
    for document in documents + [case["model"] for case in CASES if name == "model"]:
        assert [error.message for error in validator.iter_errors(document)] == []


def test_an_editor_would_flag_a_misspelt_key():
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"model": jump() | {"servise": {}}}, SHIPPED["study"])
