"""`daqd init`: a station file to start from."""

from pathlib import Path
from typing import Annotated

import typer

from daqd.cli.examples import EXAMPLES
from daqd.errors import InputError

_EXAMPLES = {each.stem: each for each in sorted(EXAMPLES.glob("*.toml"))}


def init(
    path: Annotated[Path, typer.Argument(help="The file to write, or a folder for it.")] = Path(
        "station.toml"
    ),
    example: Annotated[
        str, typer.Option(help=f"The station to begin with: {', '.join(_EXAMPLES)}.")
    ] = "starter",
) -> None:
    """Write a commented station file to start from. It never replaces a file."""
    import re

    from daqd.config.tables import suggest

    if example not in _EXAMPLES:
        raise InputError(f"there is no example {example}; {suggest(example, _EXAMPLES)}")
    if str(path) in _EXAMPLES and example == "starter":
        raise InputError(f"{path} is an example, not a place; write: daqd init --example {path}")
    text = _EXAMPLES[example].read_text(encoding="utf-8")
    named = re.findall(r'^[^#\n]*\b(?:curve_)?file = "(.+?)"', text, re.MULTILINE)
    try:
        path = path / "station.toml" if path.is_dir() or not path.suffix else path
        files = {path: text} | {
            path.parent / name: (EXAMPLES / name).read_text(encoding="utf-8") for name in named
        }
        for target, contents in files.items():
            if target.exists() and (target == path or target.read_bytes() != contents.encode()):
                raise InputError(f"{target}: is there already; name another place")
        for target, contents in files.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text(contents, encoding="utf-8")
            print(target)
    except FileExistsError as error:
        raise InputError(f"{error.filename}: is a file, not a folder; name another place") from None
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written: {error.strerror}") from None
    typer.echo(f"Edit it, then: daqd check {path} --connect", err=True)
