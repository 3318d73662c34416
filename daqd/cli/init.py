"""`daqd init`: a station file to start from."""

from pathlib import Path
from typing import Annotated

import typer

from daqd.cli.examples import EXAMPLES
from daqd.errors import InputError


def init(
    path: Annotated[Path, typer.Argument(help="The file to write, or a folder for it.")] = Path(
        "station.toml"
    ),
    example: Annotated[str, typer.Option(help="Which of the example stations to begin with.")] = "starter",
) -> None:
    """Write a commented station file to start from. It never replaces a file."""
    import re

    from daqd.config.tables import suggest

    examples = {each.stem: each for each in sorted(EXAMPLES.glob("*.toml"))}
    if example not in examples:
        raise InputError(f"there is no example {example}; {suggest(example, examples)}")
    path = path / "station.toml" if path.is_dir() else path
    text = examples[example].read_text(encoding="utf-8")
    named = re.findall(r'^(?:curve_)?file = "(.+?)"', text, re.MULTILINE)
    files = {path: text} | {
        path.parent / name: (EXAMPLES / name).read_text(encoding="utf-8") for name in named
    }
    try:
        for target, contents in files.items():
            if target.exists() and (target == path or target.read_bytes() != contents.encode()):
                raise InputError(f"{target}: is there already; name another place")
        for target, contents in files.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text(contents, encoding="utf-8")
            print(target)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written: {error.strerror}") from None
    typer.echo(f"Edit it, then: daqd check {path} --connect", err=True)
