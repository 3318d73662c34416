"""The commands of `daqd ctl` over MQTT. This judges the message, and `Commands.execute` the command."""

import asyncio
import contextlib
import json
import logging
import re
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from datetime import datetime
from time import monotonic
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError, model_validator

from daqd.journal import Journal
from daqd.records import Payload, rfc3339
from daqd.store.writer import Store

MAX_BYTES = 4096
MAX_LIFETIME_S = 3600
BURST, PER_S = 20, 1.0
REMEMBERED_IDS = 10_000
"""More than can be accepted in the longest lifetime and an hour's step of the clock together."""
MAX_UNSENT_REPLIES = 200
RECEIVED = "command_received"

Outcome = Literal[
    "done", "refused", "malformed", "oversized", "retained", "expired", "repeated", "too_frequent"
]
OUTCOME_CODES = {outcome: code for code, outcome in enumerate(get_args(Outcome))}

Execute = Callable[[Payload, str], Awaitable[Payload]]

ARGUMENTS: dict[str, tuple[str, ...]] = {
    "status": (),
    "start": ("sequence",),
    "pause": (),
    "resume": (),
    "abort": (),
    "answer": ("text",),
    "setpoint": ("instrument", "value", "ramp"),
    "resend": ("channel", "first", "last"),
}
_ID = r"[A-Za-z0-9_.:+-]{1,64}"

logger = logging.getLogger(__name__)


class Command(BaseModel):
    """What is published on daqd/STATION/command."""

    model_config = ConfigDict(extra="forbid", strict=True)

    id: Annotated[str, Field(pattern=f"^{_ID}$")]
    expires: AwareDatetime
    command: Annotated[str, Field(json_schema_extra={"enum": list(ARGUMENTS)})]
    sequence: str | None = None
    text: str | None = None
    instrument: str | None = None
    value: str | None = None
    ramp: str | None = None
    channel: str | None = None
    first: int | None = None
    last: int | None = None

    @property
    def request(self) -> Payload:
        return self.model_dump(exclude={"id", "expires"}, exclude_none=True)

    @model_validator(mode="after")
    def _takes_these_keys(self) -> Self:
        if self.command not in ARGUMENTS:
            raise ValueError(f"command must be one of {', '.join(ARGUMENTS)}")
        if foreign := sorted(self.request.keys() - {"command", *ARGUMENTS[self.command]}):
            raise ValueError(f"{self.command} takes no {foreign[0]}")
        return self


class _Refused(Exception):
    def __init__(self, outcome: Outcome, reason: str) -> None:
        super().__init__(reason)
        self.outcome = outcome


class _Allowance:
    """A token bucket."""

    def __init__(self) -> None:
        self._tokens, self._at_s = float(BURST), monotonic()

    def take(self) -> bool:
        now_s = monotonic()
        self._tokens, self._at_s = min(BURST, self._tokens + (now_s - self._at_s) * PER_S), now_s
        if allowed := self._tokens >= 1:
            self._tokens -= 1
        return allowed


class Remote:
    """Outlasts each connection, so that losing the broker never leaves a command half done."""

    def __init__(self, store: Store, journal: Journal, earlier: list[str]) -> None:
        """`earlier` are the sources of the last commands that were received, oldest first."""
        self._store, self._journal = store, journal
        self._seen = dict.fromkeys(earlier)
        # An abort has its own allowance, so that a script gone wild cannot keep it out.
        self._commands, self._aborts, self._refusals = _Allowance(), _Allowance(), _Allowance()
        self._unrecorded = 0
        self._execute: Execute | None = None
        self._started = asyncio.Event()
        self._obeying: set[asyncio.Task[None]] = set()
        self._replies: deque[Payload] = deque(maxlen=MAX_UNSENT_REPLIES)
        self._replied = asyncio.Event()

    @contextlib.asynccontextmanager
    async def obeying(self, execute: Execute) -> AsyncIterator[None]:
        self._execute = execute
        self._started.set()
        try:
            yield
        finally:
            self._execute = None
            for task in self._obeying:
                task.cancel()
            await asyncio.gather(*self._obeying, return_exceptions=True)
            self._record_the_unrecorded()

    def hear(self, body: bytes, *, retained: bool) -> None:
        if not body:  # which is how a retained message is cleared
            return
        id = _id_in(body)
        try:
            command = self._admit(body, retained)
        except _Refused as refusal:
            self._refuse(id, refusal)
            return
        self._record_the_unrecorded()
        self._journal.event("info", RECEIVED, _source(id), json.dumps(command.request, ensure_ascii=False))
        task = asyncio.create_task(self._obey(command))
        self._obeying.add(task)
        task.add_done_callback(self._obeying.discard)

    async def replies(self) -> None:
        """Returns once there are some to take."""
        await self._replied.wait()

    def take_replies(self) -> list[Payload]:
        replies = list(self._replies)
        self._replies.clear()
        self._replied.clear()
        return replies

    def _admit(self, body: bytes, retained: bool) -> Command:
        if retained:
            raise _Refused(
                "retained", "it is retained, and would come again at every start; publish it plainly"
            )
        if len(body) > MAX_BYTES:
            raise _Refused("oversized", f"it has {len(body)} bytes, and may have {MAX_BYTES}")
        try:
            command = Command.model_validate_json(body)
        except ValidationError as error:
            raise _Refused("malformed", _wording(error)) from None
        if _source(command.id) in self._seen:
            raise _Refused("repeated", "that id has been used; each command needs a new one")
        self._check_expiry(command.expires)
        if not (self._aborts if command.command == "abort" else self._commands).take():
            raise _Refused("too_frequent", f"after {BURST} commands at once, {PER_S:g} a second is allowed")
        self._seen[_source(command.id)] = None
        if len(self._seen) > REMEMBERED_IDS:
            del self._seen[next(iter(self._seen))]
        return command

    def _check_expiry(self, expires: datetime) -> None:
        now_us = self._journal.clock.wall_us()
        left_s, now = expires.timestamp() - now_us / 1e6, f"the station's clock shows {rfc3339(now_us)}"
        if left_s <= 0:
            raise _Refused("expired", f"it has expired; {now}")
        if left_s > MAX_LIFETIME_S:
            raise _Refused("malformed", f"expires may be an hour ahead at most; {now}")

    async def _obey(self, command: Command) -> None:
        try:
            # Its id is on the disk before it acts, so that not even a crash lets it act twice.
            await self._store.flush()
            await self._started.wait()
            if not self._execute:
                raise _Refused("refused", "the station is stopping")
            self._check_expiry(command.expires)
            answer = await self._execute(command.request, _source(command.id))
        except _Refused as refusal:
            self._refuse(command.id, refusal)
        except Exception:
            logger.exception("the command %s has failed", command.id)
            self._refuse(command.id, _Refused("refused", "it has met a fault in daqd; see the log"))
        else:
            self._reply(command.id, "done" if answer["ok"] else "refused", _flat(answer))

    def _refuse(self, id: str | None, refusal: _Refused) -> None:
        self._reply(id, refusal.outcome, {"message": str(refusal)})
        if self._refusals.take():
            self._record_the_unrecorded()
            self._journal.event("warning", "command_refused", _source(id), f"{refusal.outcome}: {refusal}")
        else:
            self._unrecorded += 1

    def _record_the_unrecorded(self) -> None:
        if count := self._unrecorded:
            self._unrecorded = 0
            message = f"{count} more were refused, too fast to be recorded one by one"
            self._journal.event("warning", "command_refused", "mqtt", message)

    def _reply(self, id: str | None, outcome: Outcome, more: Payload) -> None:
        reply = {"time": rfc3339(self._journal.clock.utc_us()), "command_id": id, "ok": outcome == "done"}
        self._replies.append(reply | {"outcome": outcome, "outcome_code": OUTCOME_CODES[outcome]} | more)
        self._replied.set()


def _source(id: str | None) -> str:
    return f"mqtt (id {id})" if id else "mqtt"


def _id_in(body: bytes) -> str | None:
    """So that the sender of a bad message can still know the reply for its own."""
    with contextlib.suppress(ValueError, RecursionError, TypeError, KeyError):
        id = json.loads(body if len(body) <= 16 * MAX_BYTES else b"")["id"]
        return str(id) if re.fullmatch(_ID, id) else None
    return None


def _wording(error: ValidationError) -> str:
    first: Any = error.errors()[0]
    if first["type"] in ("json_invalid", "model_type"):
        return "it must be one JSON object"
    if first["type"] == "value_error":
        return str(first["ctx"]["error"])
    if first["type"] == "extra_forbidden":
        return f"{first['loc'][0][:40]!r} is no key of a command"
    forms = {"id": "up to 64 letters, digits and _.:+- in quotes", "expires": 'like "2031-05-06T07:08:09Z"'}
    key = first["loc"][0]
    return f"{key} must be given, {forms[key]}" if key in forms else f"{key}: {first['msg'].lower()}"


def _flat(answer: Payload) -> Payload:
    """Of a status, the sequence's part. The rest of it has topics of its own."""
    if not (status := answer.get("status")):
        return {"message": answer["message"]}
    return {"message": status["sequence"]["state"], **status["sequence"], "running_s": status["running_s"]}
