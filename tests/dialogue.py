"""Transcripts written as they read: a command a line, with `->` before its reply."""

from harness import converse


def follow(driver, dialogue, talk, *, reply_end="\n"):
    """What `talk` gets from a driver that must send exactly these commands. In a reply, | ends a line."""
    transcript = []
    for line in filter(None, map(str.strip, dialogue.splitlines())):
        command, answered, reply = line.partition(" ->")
        reply = reply.removeprefix(" ").replace("|", reply_end) + reply_end if answered else ""
        transcript.append(((command + driver.wiring.terminator).encode(), reply.encode()))
    return converse(driver, transcript, talk)


async def connect(driver):
    """As an instrument is taken into service."""
    identity = await driver.identify()
    await driver.configure()
    await driver.verify()
    return identity
