"""A station's status, drawn for a terminal. All that comes from the station is shown as plain text."""

from typing import Any

from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

Status = dict[str, Any]

EVENTS_SHOWN = 6
_STYLES = {
    **dict.fromkeys(("good", "connected", "armed", "done"), "green"),
    **dict.fromkeys(("suspect", "warning", "paused", "prompting"), "yellow"),
    **dict.fromkeys(("bad", "error", "disconnected", "failed", "aborted"), "red"),
    **dict.fromkeys(("alarm", "tripped", "interlocked"), "bold white on red"),
}


def clock_time(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def printable(text: str) -> str:
    """Without the control characters by which an instrument's reply could command the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def render(status: Status, trouble: str | None = None) -> RenderableType:
    title = Text.assemble(
        (f"daqd {status['station']}", "bold"), f"  running {clock_time(status['running_s'])}  "
    )
    title.append(" SIMULATED " * status["simulated"], "black on yellow")
    parts: list[RenderableType] = [
        title,
        _channels(status),
        _instruments(status),
        *_sequence(status),
        _events(status),
    ]
    if trouble:
        stale = Text(f"NO LONGER LIVE: {trouble}", _STYLES["alarm"])
        return Group(stale, Panel(Group(*parts), style="dim"))
    return Group(*parts)


def _word(word: str) -> Text:
    return Text(word, _STYLES.get(word, ""))


def _number(values: Status, key: str, form: str, factor: float = 1.0) -> str:
    return format(values[key] * factor, form) if key in values else ""


def _temperature(values: Status, key: str, form: str) -> str:
    from daqd.scales.scale import in_words  # which brings numpy, and most of `daqd ctl` has no use for that

    return in_words(values[key], form) if key in values else ""


def _channels(status: Status) -> Table:
    table = Table(box=None, padding=(0, 1), pad_edge=False, header_style="dim", title=" ")
    table.add_column("channel", no_wrap=True)
    for heading in ("T90", "u/mK", "heating/mK", "emf/µV", "age/s"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("phase", no_wrap=True)
    table.add_column("quality")
    for name, reading in status["channels"].items():
        phase = reading.get("phase", "unknown")
        table.add_row(
            Text(name),
            Text(_temperature(reading, "t90_c", ".5f"), "bold"),
            _number(reading, "u_k", ".3f", 1e3),
            _number(reading, "self_heating_k", ".3f", 1e3),
            _number(reading, "offset_v", ".2f", 1e6),
            _number(reading, "age_s", ".0f"),
            "stable" if reading.get("stable") and phase == "unknown" else phase.replace("unknown", ""),
            Text(
                reading.get("flags") or reading.get("quality", "waiting"),
                _STYLES.get(reading.get("quality"), "dim"),
            ),
        )
    return table


def _instruments(status: Status) -> Table:
    table = Table.grid(padding=(0, 2))
    table.title = " "
    for name, state in status["instruments"].items():
        detail = state.get("trouble") or state.get("identity", "")
        if "setpoint_c" in state:
            detail = _temperature(state, "temperature_c", ".3f")
            detail += f", set point {_temperature(state, 'setpoint_c', '.7g')}"
            detail += f", {state['alarm'].upper()}" if "alarm" in state else ""
        elif "pressure_pa" in state:
            detail = f"{state['pressure_pa']:.0f} Pa"
        table.add_row(Text(name), _word(state.get("state", "waiting")), Text(printable(detail)))
    for name, state in status["interlocks"].items():
        table.add_row(Text(name), _word(state["state"]), Text(printable(state.get("reason", "interlock"))))
    return table


def _sequence(status: Status) -> list[RenderableType]:
    state = status["sequence"]
    if state["state"] == "idle":
        return []
    line = Text.assemble("\n", (state.get("sequence", "sequence"), "bold"), " ", _word(state["state"]))
    if "doing" in state:
        line.append(f"  step {state['step']} of {state['step_count']}: {printable(state['doing'])}")
    parts: list[RenderableType] = [line, Text(printable(state.get("message") or state.get("progress", "")))]
    if "prompt" in state:
        question = Text(printable(state["prompt"]), "bold")
        parts.append(Panel(question, border_style="yellow", subtitle="then: daqd ctl STATION answer"))
    return parts


def _events(status: Status) -> Table:
    table = Table.grid(padding=(0, 1))
    table.title = " "
    table.add_column(no_wrap=True, style="dim")
    for event in status["events"][-EVENTS_SHOWN:]:
        text = Text(printable(f"{event['source']}: {event['message']}"), _STYLES.get(event["level"], "dim"))
        table.add_row(f"{event['time'][11:19]}Z", text)
    return table
