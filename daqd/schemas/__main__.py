"""Writes the schemas into a folder."""

import json
from pathlib import Path

import typer

from daqd.schemas.payloads import payload_schemas
from daqd.schemas.station import station_schema

DIALECT = "https://json-schema.org/draft/2020-12/schema"


def texts() -> dict[str, str]:
    """By the names of their files."""
    return {
        f"{name}.schema.json": json.dumps({"$schema": DIALECT, **schema}, indent=2, ensure_ascii=False) + "\n"
        for name, schema in (payload_schemas() | {"station": station_schema()}).items()
    }


def write(folder: Path) -> None:
    """Write the JSON Schemas of daqd's payloads and of its station file."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts().items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise typer.BadParameter(f"{folder} cannot be written: {error.strerror}") from None


if __name__ == "__main__":
    typer.run(write)
