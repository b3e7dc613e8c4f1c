"""JSON Schemas of the config and of every message, generated from the models. `make schemas` writes them."""

import json
import sys
from pathlib import Path

from pydantic import TypeAdapter

from ..contract.messages import COMMANDS, Sample, Status
from ..contract.published import Published
from .sections import Config


def schemas() -> dict[str, str]:
    """The text of each file, by its name."""
    inward = {"config": Config, "rig.samples": Sample | list[Sample], "rig.status": Status}
    inward |= {f"operator.{name}": command for name, command in COMMANDS.items()}
    found = {name: TypeAdapter(model).json_schema() for name, model in inward.items()}
    for message in Published.__subclasses__():
        found[message.topic.replace("/", ".")] = message.model_json_schema(mode="serialization")
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {f"{name}.json": json.dumps(dialect | schema, indent=1) + "\n" for name, schema in found.items()}


if __name__ == "__main__":
    for name, text in schemas().items():
        Path(sys.argv[1], name).write_text(text, encoding="utf-8")
