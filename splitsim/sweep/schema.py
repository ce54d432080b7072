"""The JSON schema of a config, for editors. `make schema` writes it to config/schema.json.

Pydantic would describe the values that a config is turned into. This describes what people may type.
"""

import ast
import inspect
import json
import math
import re
from itertools import pairwise
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from splitsim.dynamics import TABLE
from splitsim.estimators import ESTIMATORS
from splitsim.fields import Record, check_range, choose, folded
from splitsim.sweep.config import Config

Schema = dict[str, Any]

_DECIMAL = r"(\d+(_\d+)*\.?\d*|\.\d+)([eE][+-]?\d+)?"
_POWER = rf"({_DECIMAL}\s*[*xX\u00d7]\s*)?{_DECIMAL}(\s*(\^|\*\*)\s*[+\u2212-]?\d+)?"
_TYPED_NUMBER = {
    "description": "A number such as 1/12, 5e4, 50_000 or 5*10^4.",
    "type": "string",
    "pattern": rf"^\s*[+\u2212-]?\s*{_POWER}(\s*/\s*{_POWER})?\s*$",
}
_EXAMPLE = re.compile(r"^(?:.*:[ \t]*\n\s*)?[ \t]*>>>", re.MULTILINE)


def _without_example(docstring: str) -> str:
    """The text before the first `>>>` and the line that leads in to it, since Python is no help in a YAML file."""
    return _EXAMPLE.split(docstring)[0].rstrip()


def _reference(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _spellings(names: Any) -> Schema:
    """Editors offer the names themselves, and accept them in any case, with or without hyphens and underscores."""
    letters = ("[-_ ]*".join(f"[{x}{x.upper()}]" if x.isalpha() else x for x in folded(name)) for name in names)
    return {"anyOf": [{"enum": list(names)}, {"type": "string", "pattern": f"^({'|'.join(letters)})$"}]}


def _arguments(schema: Any, function: Any) -> dict[str, Any] | None:
    """What `within` or `one_of` has bound to `function`, if the validator of this schema is that."""
    validator = schema["function"]["function"]
    return validator.keywords if getattr(validator, "func", None) is function else None


def _field_docstrings(record: type) -> dict[str, str]:
    """Pydantic can read them too, but does so on import, which costs every process a tenth of a second."""
    found = {}
    for base in reversed([base for base in record.__mro__ if issubclass(base, Record)]):
        definition: Any = ast.parse(inspect.getsource(base)).body[0]
        for pair in pairwise([*definition.body, None]):
            match pair:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = inspect.cleandoc(text)
                case ast.AnnAssign(target=ast.Name(name)), _:
                    found.pop(name, None)
    return found


class _AsTyped(GenerateJsonSchema):
    def model_schema(self, schema: Any) -> Schema:
        described = super().model_schema(schema)
        for name, text in _field_docstrings(schema["cls"]).items():
            if name in described["properties"]:
                described["properties"][name]["description"] = text
        return described

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def float_schema(self, schema: Any) -> Schema:
        return {"anyOf": [{"type": "number"}, dict(_TYPED_NUMBER)]}

    def int_schema(self, schema: Any) -> Schema:
        return {"anyOf": [{"type": "integer"}, dict(_TYPED_NUMBER)]}

    def str_schema(self, schema: Any) -> Schema:
        return {"type": ["string", "number", "boolean"]}  # the reader takes any scalar as text

    def bool_schema(self, schema: Any) -> Schema:
        return {
            "anyOf": [{"type": "boolean"}, {"enum": [0, 1]}, _spellings(["true", "false", "yes", "no", "on", "off"])]
        }

    def literal_schema(self, schema: Any) -> Schema:
        return _spellings(schema["expected"])

    def tuple_schema(self, schema: Any) -> Schema:
        item = self.generate_inner(schema["items_schema"][0])
        return {"anyOf": [item, {"type": "array", "items": item}]}

    def dict_schema(self, schema: Any) -> Schema:
        return {"type": "object", "additionalProperties": self.generate_inner(schema["values_schema"])}

    def function_before_schema(self, schema: Any) -> Schema:
        choice = _arguments(schema, choose)
        return _spellings(choice["allowed"]) if choice else super().function_before_schema(schema)

    def function_after_schema(self, schema: Any) -> Schema:
        described = super().function_after_schema(schema)
        if limits := _arguments(schema, check_range):
            names = ("exclusiveMinimum", "exclusiveMaximum") if limits["strict"] else ("minimum", "maximum")
            ends = zip(names, (limits["low"], limits["high"]), strict=True)
            described |= {name: end for name, end in ends if math.isfinite(end)}
        return described


def _shortened(part: Any) -> Any:
    """With the pattern of a number named, since nearly every field has it."""
    if isinstance(part, dict):
        return _reference("TypedNumber") if part == _TYPED_NUMBER else {k: _shortened(v) for k, v in part.items()}
    return list(map(_shortened, part)) if isinstance(part, list) else part


def config_schema() -> Schema:
    schema = _shortened(Config.model_json_schema(schema_generator=_AsTyped))
    records = schema["$defs"]
    for record in records.values():
        if "description" in record:
            record["description"] = _without_example(record["description"])
        if "type" in record["properties"]:
            record["required"] = ["type", *record.get("required", ())]
    # Only a plan can tell which of these names suit a model, and plug-ins add more. So they are offered, not demanded.
    fields = records["Experiment"]["properties"]
    records |= {"TypedNumber": _TYPED_NUMBER, "Grids": fields["schemes"]["additionalProperties"]}
    names = sorted({name for schemes in TABLE.values() for name in schemes})
    grids = _reference("Grids")
    fields["schemes"] |= {"properties": dict.fromkeys(names, grids), "additionalProperties": grids}
    estimator = _spellings(list(ESTIMATORS))
    fields["estimators"]["anyOf"] = [estimator, {"type": "array", "items": estimator}]
    fields["published"]["anyOf"].append({"type": "string", "pattern": "^paper/"})
    fields["model"]["anyOf"].append({"type": "string", "pattern": r"\.ya?ml$"})
    return {"$schema": GenerateJsonSchema.schema_dialect, **schema}


if __name__ == "__main__":
    print(json.dumps(config_schema(), indent=1, sort_keys=True))
