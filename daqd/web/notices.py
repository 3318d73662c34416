"""What must be seen from across the room."""

from daqd.records import Event, Payload, Record

_IN_THE_STATUS = ("interlock_tripped", "controller_alarm", "store_failed")
_ENDED_BY = {"policy_failed": "policy_confirmed"}


class Notices:
    """These come from the service's memory, so that they are shown even when nothing can be stored."""

    def __init__(self) -> None:
        self._raised: dict[tuple[str, str], str] = {}
        """Each alarm's message, by its source and the kind of event that will end it."""

    def hear(self, record: Record) -> None:
        if not isinstance(record, Event):
            return
        self._raised.pop((record.source, record.kind), None)
        if record.level == "alarm" and record.kind not in _IN_THE_STATUS:
            self._raised[record.source, _ENDED_BY.get(record.kind, f"{record.kind}_ended")] = record.message

    def standing(self, status: Payload, store_failure: str | None) -> list[Payload]:
        """The gravest first. Each stays for as long as its cause does."""
        found = [("alarm", name, message) for (name, _), message in self._raised.items()]
        instruments, sequence = status["instruments"].items(), status["sequence"]
        found += [
            ("alarm", f"Interlock {name}", state["reason"])
            for name, state in status["interlocks"].items()
            if state.get("state") == "tripped"
        ]
        found += [("alarm", name, state["alarm"]) for name, state in instruments if "alarm" in state]
        if store_failure:
            found.append(("alarm", "Nothing is being stored", store_failure))
        name = sequence.get("sequence", "The sequence")
        if "prompt" in sequence:
            found.append(("prompt", f"{name} is waiting for you", sequence["prompt"]))
        if sequence["state"] in ("failed", "interlocked"):
            found.append(("error", f"{name} has been stopped", sequence.get("message", "")))
        found += [("error", name, state["trouble"]) for name, state in instruments if "trouble" in state]
        return [{"level": level, "title": title, "text": text} for level, title, text in found]
