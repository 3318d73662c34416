"""How far a sequence has got, kept in the store so that it can go on after a restart."""

from dataclasses import dataclass, field

from daqd.journal import Journal
from daqd.records import Checkpoint, Payload
from daqd.sequences.step import Output

_BEGIN, _END = "begin", "end"
PAUSED, REWIRED = "paused", "rewired"
"""Saved like a step's progress, but of the whole run."""


@dataclass
class Progress:
    """One start of one sequence. Steps go by their paths: "3.2" is the second part of the third step."""

    journal: Journal
    number: int
    sequence: str
    digest: str
    controllers: list[str]
    finished: dict[str, Output] = field(default_factory=dict)
    partial: dict[str, Output] = field(default_factory=dict)
    """What unfinished steps have saved."""

    def begin(self) -> None:
        self._mark(
            _BEGIN, {"sequence": self.sequence, "digest": self.digest, "controllers": self.controllers}
        )

    def finish(self, path: str, output: Output) -> None:
        self.finished[path] = output
        self._mark(path, {"output": output})

    def save(self, path: str, partial: Output) -> None:
        self.partial[path] = partial
        self._mark(path, {"partial": partial})

    def end(self, state: str) -> None:
        self._mark(_END, {"state": state})

    def _mark(self, mark: str, content: Payload) -> None:
        self.journal.record(Checkpoint(self.journal.clock.utc_us(), self.number, mark, content))


def unfinished(journal: Journal, checkpoints: list[Checkpoint]) -> Progress | None:
    """The progress that these checkpoints of one start tell of, unless it came to an end."""
    if not checkpoints or checkpoints[0].mark != _BEGIN or checkpoints[-1].mark == _END:
        return None
    progress = Progress(journal, checkpoints[0].sequence_run, **checkpoints[0].content)
    for checkpoint in checkpoints[1:]:
        if "output" in checkpoint.content:
            progress.finished[checkpoint.mark] = checkpoint.content["output"]
        else:
            progress.partial[checkpoint.mark] = checkpoint.content["partial"]
    return progress
