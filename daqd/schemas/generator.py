"""Describes what a model takes in, where pydantic would describe what it holds."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

Schema = dict[str, Any]


class AsWritten(GenerateJsonSchema):
    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        """A quantity is text. What any other function takes, only it knows."""
        if schema["schema"]["type"] == "model-fields":
            return self.generate_inner(schema["schema"])
        dimension = getattr(schema["function"]["function"], "keywords", {}).get("dimension")
        return {"type": "string", "description": f"{dimension}, with its unit"} if dimension else {}

    def nullable_schema(self, schema: Any) -> JsonSchemaValue:
        """A key is left out, and never null."""
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        """A default is in the form in which it is held, which a file could not use."""
        return self.generate_inner(schema["schema"])

    def model_schema(self, schema: Any) -> JsonSchemaValue:
        """Names and docstrings are for those who read the code."""
        found = super().model_schema(schema)
        return {key: value for key, value in found.items() if key not in ("title", "description")}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False
