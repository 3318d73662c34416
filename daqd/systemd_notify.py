"""Telling systemd how the service stands, by the protocol of sd_notify(3). Without it, nothing is said."""

import contextlib
import os
import socket


def notify(*assignments: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")):
        return
    message = "\n".join(each.replace("\n", " ") for each in assignments).encode(errors="replace")
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.sendto(message, socket.MSG_DONTWAIT, f"\0{address[1:]}" if address[0] == "@" else address)


def watchdog_s() -> float | None:
    """How long systemd will wait to hear from this process, if it is watching it."""
    period_us = os.environ.get("WATCHDOG_USEC", "")
    if period_us.isdecimal() and os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid()):
        return int(period_us) / 1e6 or None
    return None
