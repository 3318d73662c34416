"""`daqd ctl` and `daqd watch`: a running station, through its control socket."""

import json
import re
from enum import StrEnum
from typing import Annotated, Any

import typer

from daqd.cli import arguments
from daqd.errors import InputError, RunError


class Command(StrEnum):
    status = "status"
    start = "start"
    pause = "pause"
    resume = "resume"
    abort = "abort"
    answer = "answer"
    setpoint = "setpoint"
    resend = "resend"


def ctl(
    station: arguments.Station,
    command: Annotated[Command, typer.Argument(help="What to do.", show_default=False)],
    words: Annotated[
        list[str] | None,
        typer.Argument(
            help="For start, the sequence. For answer, the value, if one was asked for. "
            "For setpoint, the instrument and the temperature. "
            "For resend, a channel and a range of seq, as in tin 120-480, or a range of ids alone.",
            show_default=False,
        ),
    ] = None,
    ramp: Annotated[
        str | None, typer.Option(help='For setpoint, as in "0.5 K/min".', show_default=False)
    ] = None,
    as_json: arguments.AsJson = False,
) -> None:
    """Command a running station. It works with the broker down."""
    from daqd.config.station import outline
    from daqd.control.local_socket import ask, socket_path

    reply = ask(socket_path(outline(station)[0]), _request(command, words or [], ramp))
    if as_json:
        print(json.dumps(reply.get("status", reply), ensure_ascii=False))
    if not reply["ok"]:
        raise RunError(reply["message"])
    if command == "status" and not as_json:
        from rich.console import Console

        from daqd.cli.view import render

        Console().print(render(reply["status"]))
    elif not as_json:
        print(reply["message"])


def _request(command: Command, words: list[str], ramp: str | None) -> dict[str, Any]:
    if unknown := [word for word in words if word.startswith("--")]:
        raise InputError(f"no such option: {unknown[0]}; see daqd ctl --help")
    if ramp and command != "setpoint":
        raise InputError("--ramp goes with setpoint")
    match command, words:
        case "start", [sequence]:
            return {"command": command, "sequence": sequence}
        case "start", _:
            raise InputError("name one sequence, as in: daqd ctl lab.toml start freeze")
        case "setpoint", [instrument, *value] if value:
            return {"command": command, "instrument": instrument, "value": " ".join(value), "ramp": ramp}
        case "setpoint", _:
            raise InputError(
                "give the instrument and the temperature, as in: daqd ctl lab.toml setpoint bath 25C"
            )
        case "resend", _:
            return {"command": command, **_range(words)}
        case "answer", _:
            return {"command": command, "text": " ".join(words)}
        case _, [word, *_]:
            raise InputError(f"{command} takes nothing more, but got {word!r}")
    return {"command": command}


def _range(words: list[str]) -> dict[str, Any]:
    span = re.fullmatch(r"([0-9]{1,18})(-([0-9]{1,18})?)?", words[-1]) if len(words) in (1, 2) else None
    if not span:
        raise InputError(
            "give a channel and a range of seq, as in: daqd ctl lab.toml resend tin 120-480; "
            "120- goes on to the newest, and a range alone is of ids"
        )
    last = span[3] if span[2] else span[1]
    channel = {"channel": words[0]} if len(words) == 2 else {}
    return channel | {"first": int(span[1]), "last": int(last) if last else None}


def watch(station: arguments.Station, duration: arguments.Duration = None) -> None:
    """Show a running station: readings, phase, step, progress and any prompt. Ctrl-C leaves it running."""
    import contextlib
    import math
    import time

    from rich.console import Console
    from rich.live import Live

    from daqd.cli.view import render
    from daqd.config.station import outline
    from daqd.control.local_socket import ask, socket_path

    until = time.monotonic() + (arguments.seconds(duration) or math.inf)
    socket, console = socket_path(outline(station)[0]), Console()
    status = ask(socket, {"command": "status"})["status"]
    if not console.is_terminal:  # nothing can be redrawn
        console.print(render(status))
        return
    with (
        contextlib.suppress(KeyboardInterrupt),
        Live(render(status), console=console, auto_refresh=False) as live,
    ):
        while time.monotonic() < until:
            try:
                status, trouble = ask(socket, {"command": "status"})["status"], None
            except RunError as error:
                trouble = str(error)
            live.update(render(status, trouble), refresh=True)
            time.sleep(0.5)
