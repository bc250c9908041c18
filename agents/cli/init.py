"""sgam init"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from sgam.errors import InputError
from sgam.shipped import CONFIG

SCHEMA_FILE = "scenario.schema.json"


def init(
    file: Annotated[Path, typer.Argument(help="The scenario file to write.")] = Path(
        "scenario.yaml"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented scenario to start from, and its schema for your editor."""
    from agents.cli.schema import schema_text

    if file.is_dir():
        file /= "scenario.yaml"
    if file.exists() and not force:
        raise InputError(
            f"{file}: exists already. Name another file, or add --force to replace it."
        )
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes((CONFIG / "template.yaml").read_bytes())
    schema = file.with_name(SCHEMA_FILE)
    if force or not schema.exists():
        schema.write_text(schema_text(), encoding="utf-8")
    print(f"Wrote {file}, with {SCHEMA_FILE} beside it for your editor.")
    print(f"Edit it, then: sgam run {shlex.quote(str(file))}")
