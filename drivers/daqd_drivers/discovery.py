"""Finding ports, and finding what is on one by its answer to an identity query."""

import contextlib
import dataclasses
import re
import warnings
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from daqd_drivers import driver as drivers
from daqd_drivers.clock import Clock
from daqd_drivers.driver import Signature
from daqd_drivers.errors import Disconnected, Garbled, Timeout
from daqd_drivers.links.address import PURE_PYTHON_VISA, Address
from daqd_drivers.links.line import Line
from daqd_drivers.links.link import Link
from daqd_drivers.links.prologix import BAUD, Prologix
from daqd_drivers.settings import Wiring

PROBE_TIMEOUT_S = 1.0
STABLE_NAMES = Path("/dev/serial/by-id")

_ANY_IDENTITY = r"[A-Za-z][^,]*,[^,]+,.*"


def serial_ports() -> dict[str, str]:
    """Each with its description, by the name that it keeps when it is plugged in again, if it has one."""
    from serial.tools.list_ports import comports

    stable = {str(link.resolve()): str(link) for link in STABLE_NAMES.glob("*")}
    return {stable.get(port.device, port.device): port.description for port in sorted(comports())}


def visa_resources(library: str, *, network: bool) -> list[str]:
    """Looking on the network means broadcasting to it, so that is done only when asked for."""
    from daqd_drivers.links.visa import resource_manager

    manager = resource_manager(library)
    with warnings.catch_warnings(action="ignore"):
        if network:
            return [name for name in manager.list_resources() if not name.startswith("ASRL")]
        if library != PURE_PYTHON_VISA:
            return list(manager.list_resources("(GPIB|USB)?*::INSTR"))
        # pyvisa-py searches every kind of interface, whatever it is asked for, and filters afterwards.
        from pyvisa.constants import InterfaceType
        from pyvisa_py.sessions import Session

        local = (InterfaceType.gpib, InterfaceType.usb)
        kinds = [kind for (interface, _), kind in Session.iter_valid_session_classes() if interface in local]
        return sorted({name for kind in kinds for name in kind.list_resources()})


class Found(NamedTuple):
    identity: str
    driver: str | None
    """None for an instrument that identifies itself, but that no driver knows."""
    wiring: Wiring
    """What it answered to."""


async def identify(
    address: Address,
    *,
    library: str = PURE_PYTHON_VISA,
    baud: int | None = None,
    framing: str | None = None,
    prologix: int | None = None,
) -> Found | None:
    """Try each driver's identity query, at its factory settings unless told others. Nothing else is sent.

    Raises Disconnected if the port cannot be opened at all.
    """
    probes: dict[tuple[str, Wiring], dict[str, Signature]] = defaultdict(dict)
    for name in drivers.registered():
        with contextlib.suppress(ImportError, AttributeError):
            if signature := (driver := drivers.load(name)).signature:
                wiring = Wiring(terminator=driver.wiring.terminator, timeout_s=PROBE_TIMEOUT_S, chatty=True)
                if address.is_serial and prologix is None:
                    speed = baud or driver.wiring.baud
                    wiring = dataclasses.replace(wiring, baud=speed, framing=framing or driver.wiring.framing)
                elif address.is_serial:
                    wiring = dataclasses.replace(wiring, baud=BAUD)
                probes[signature.query, wiring][name] = signature
    known = {
        (signature.query, name): signature for each in probes.values() for name, signature in each.items()
    }

    failures = []
    for query, wiring in sorted(
        probes, key=lambda probe: (probe[0], probe[1].baud != 9600, -len(probes[probe]))
    ):
        signatures = {name: signature for (asked, name), signature in known.items() if asked == query}
        try:
            if found := await _ask(address, wiring, library, prologix, query, signatures):
                return found
        except Disconnected as error:  # which may be no more than a framing that this port does not have
            failures.append(error)
    if len(failures) == len(probes):
        raise failures[0]
    return None


async def _ask(
    address: Address,
    wiring: Wiring,
    library: str,
    prologix: int | None,
    query: str,
    signatures: dict[str, Signature],
) -> Found | None:
    patterns = [f".*?(?:{signature.pattern}).*" for signature in signatures.values()]
    patterns += [_ANY_IDENTITY] if query == "*IDN?" else []
    shape = re.compile(f"(?!{re.escape(query)}$)(?:{'|'.join(patterns)})", re.IGNORECASE)  # not its own echo
    link = Link(address.transport(wiring, library), Clock())
    line = Line(link, wiring, None if prologix is None else Prologix(prologix))
    try:
        await line.reopen()
        if address.is_serial and prologix is None:  # ends whatever an attempt at the wrong speed has left
            await line.exchange(wiring.terminator.encode(), lambda received: True, "line end")
        answer = (await line.query(query, shape))[0]
    except (Timeout, Garbled):
        return None
    finally:
        await link.close()
    names = [name for name, signature in signatures.items() if signature.matches(answer)]
    by_model = [name for name in names if name.rpartition("-")[2].upper() in answer.upper()]
    return Found(answer, next(iter(by_model + names), None), wiring)
