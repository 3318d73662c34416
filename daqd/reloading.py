"""What a changed station file means for a station that is running."""

import tomllib
from typing import Any

from daqd.errors import InputError
from daqd.sequences.sequencer import Sequencer
from daqd.station_file import StationFile

ASIDE = {"archive", "store", "sequences", "sim"}
"""Sections that can change while every instrument and channel is left as it is."""

_IDENTITY = ("name", "database", "simulated", "time_scale")


def changed_sections(old: StationFile, new: StationFile) -> set[str]:
    """By what they say, so that a comment changes none. A sensor's own files count as `sensors`."""
    before, after = _sections(old), _sections(new)
    changed = {name for name in {*before, *after} if before.get(name) != after.get(name)}
    station = old.station.path.name
    if any(old.files.get(name) != text for name, text in new.files.items() if name != station):
        changed.add("sensors")
    return changed


def require_possible(old: StationFile, new: StationFile, sequencer: Sequencer) -> None:
    """Raises InputError, with the reason, if the change cannot be made now without harm."""
    deep = changed_sections(old, new) - ASIDE
    for key in _IDENTITY:
        if getattr(old.station.table, key) != getattr(new.station.table, key):
            raise InputError(f"station.{key} has changed, which takes a restart")
    if not new.station.mqtt.url and (password := new.station.mqtt.password) and deep:
        password.reveal(new.station.path.parent)  # without which the embedded broker does not start
    if run := sequencer.active:
        name = run.progress.sequence
        if name not in new.sequences or new.sequences[name].table != old.sequences[name].table:
            raise InputError(f"{name} is under way, and has been changed; let it end, or abort it")
    if deep and (busy := sequencer.busy):
        sections = ", ".join(f"[{name}]" for name in sorted(deep))
        raise InputError(f"a change to {sections} starts the station afresh, and {busy}")


def _sections(file: StationFile) -> dict[str, Any]:
    return tomllib.loads(file.files[file.station.path.name])
