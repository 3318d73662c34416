"""What a running station can be told. Every command but `status` is recorded, with who gave it."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from daqd.acquire.lab import Lab
from daqd.config import quantities
from daqd.config.tables import suggest
from daqd.records import Payload
from daqd.scales.scale import in_words
from daqd.sequences.run import Run
from daqd.sequences.sequencer import NotNow, Sequencer
from daqd.sequences.steps.setpoint import objection, time_allowed_s
from daqd_drivers.errors import InstrumentError

ANSWER_WITHIN_S = 20.0

Resend = Callable[[str | None, int, int | None], Awaitable[str]]


class Commands:
    def __init__(
        self, lab: Lab, sequencer: Sequencer, *, simulated: bool, resend: Resend | None = None
    ) -> None:
        self._resend = resend
        self._lab, self._sequencer, self._simulated = lab, sequencer, simulated

    async def execute(self, request: Payload, who: str) -> Payload:
        """The reply has `ok`, and a `message` or the `status`."""
        request = {key: _storable(value) for key, value in request.items()}
        command = request.get("command")
        if command == "status":
            return {"ok": True, "status": self.status()}
        said = " ".join(str(value) for value in request.values() if value)[:200]
        try:
            message = await self._obey(command, request)
        except (NotNow, ValueError, InstrumentError) as refusal:
            self._lab.journal.event("warning", "command_refused", who, f"{said}: {refusal}")
            return {"ok": False, "message": str(refusal)}
        self._lab.journal.event("info", "command", who, said)
        return {"ok": True, "message": message}

    def status(self) -> Payload:
        lab, run = self._lab, self._sequencer.active
        latest = {topic: record.payload() for topic, record in lab.journal.latest.items()}

        def under(prefix: str, names: Any) -> Payload:
            return {name: latest.get(f"{prefix}/{name}", {}) for name in names}

        channels = under("reading", lab.channels)
        for name, channel in lab.channels.items():
            if channel.latest:
                channels[name] = channel.latest.payload() | {"age_s": lab.clock.now() - channel.latest.time_s}
        return {
            "station": lab.station.name,
            "simulated": self._simulated,
            "running_s": lab.clock.now(),
            "channels": channels,
            "instruments": under("instrument", lab.instruments),
            "interlocks": under("interlock", lab.station.interlocks),
            "sequence": self._sequencer.status() | ({"progress": run.note} if run else {}),
            "events": [event.payload() for event in lab.journal.recent_events],
        }

    async def _obey(self, command: object, request: Payload) -> str:
        sequencer = self._sequencer
        match command:
            case "start":
                name = _text(request, "sequence")
                if name not in sequencer.sequences:
                    raise ValueError(f"there is no sequence {name}; {suggest(name, sequencer.sequences)}")
                sequencer.start(name)
                return f"{name} has started"
            case "pause":
                self._active().pause()
                return "paused; the controllers stay as they are"
            case "resume":
                if not self._active().paused:
                    raise NotNow("the sequence is not paused")
                self._active().resume()
                return "resumed"
            case "abort":
                sequencer.abort("aborted by the operator")
                return "aborted; the controllers are following their abort policies"
            case "answer":
                prompt = self._active().prompt
                self._active().answer(_text(request, "text", ""))
                return f"answered: {prompt.text if prompt else ''}"
            case "setpoint":
                return await self._setpoint(request)
            case "resend":
                return await self._send_again(request)
        raise ValueError(f"{command!r} is no command")

    async def _send_again(self, request: Payload) -> str:
        first, last = request.get("first"), request.get("last")
        if type(first) is not int or first < 1:
            raise ValueError("first must be given, as a whole number from 1 up")
        if last is not None and (type(last) is not int or last < first):
            raise ValueError("last must be a whole number, and not below first")
        if not self._resend:
            raise NotNow("nothing is being published")
        return await self._resend(_text(request, "channel") if "channel" in request else None, first, last)

    def _active(self) -> Run:
        if not self._sequencer.active:
            raise NotNow("no sequence is under way")
        return self._sequencer.active

    async def _setpoint(self, request: Payload) -> str:
        name, station, run = _text(request, "instrument"), self._lab.station, self._sequencer.active
        if name not in station.instruments:
            raise ValueError(f"there is no instrument {name}; {suggest(name, self._lab.controllers)}")
        setpoint_c = quantities.parse(_text(request, "value"), "temperature")
        ramp = quantities.parse(request["ramp"], "temperature rate") if request.get("ramp") else None
        if ramp is not None and ramp <= 0:
            raise ValueError("a ramp must be above zero")
        if wrong := objection(station.instruments[name], setpoint_c, ramp):
            raise ValueError(wrong[1])
        for channel, plan in station.channels.items():
            inside = last.furnace_of(channel) if (last := self._sequencer.run) else plan.table.furnace
            if inside == name and not plan.sensor.is_rated_for(setpoint_c):
                raise ValueError(
                    f"{plan.table.sensor} is in {name}, and is not rated for {in_words(setpoint_c)}"
                )
        if run and not run.paused and name in run.progress.controllers:
            raise NotNow(f"{run.progress.sequence} is driving {name}; pause or abort it first")
        if reason := self._sequencer.interlocks.holding(name):
            if setpoint_c != station.instruments[name].safe_c:
                raise NotNow(reason)
            self._sequencer.safety.make_safe(name, "interlock")
            return f"{name} is being sent to its safe set point"

        setting = self._sequencer.safety.by_hand(name, self._set(name, setpoint_c, ramp))
        await asyncio.wait([setting], timeout=ANSWER_WITHIN_S)
        if not setting.done():
            return f"{name} has not confirmed it yet: it is being ramped in steps, or it does not answer"
        if failure := "it was called off" if setting.cancelled() else setting.result():
            raise NotNow(failure)
        state = self._lab.controllers[name].state
        return f"{name} has confirmed {in_words(state.setpoint_c if state else setpoint_c)}"

    async def _set(self, name: str, setpoint_c: float, ramp: float | None) -> str | None:
        """Why it failed, if it did."""
        controller = self._lab.controllers[name]
        try:
            async with self._lab.clock.timeout(time_allowed_s(controller.setup, ramp)):
                await controller.set(setpoint_c, ramp)
        except (InstrumentError, TimeoutError) as error:
            failure = str(error) or f"{name} never confirmed {in_words(setpoint_c)}"
            self._lab.journal.event("error", "setpoint_failed", name, failure)
            return failure
        return None


def _storable(value: object) -> object:
    """A terminal that is not in UTF-8 gives text that could not be recorded."""
    return value.encode(errors="replace").decode() if isinstance(value, str) else value


def _text(request: Payload, key: str, default: str | None = None) -> str:
    if not isinstance(text := request.get(key, default), str):
        raise ValueError(f"{key} must be given, as text")
    return text
