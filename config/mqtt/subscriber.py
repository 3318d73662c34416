"""Prints each reading once, and says which are missing.

    python subscriber.py [HOST [PORT]]

For a broker with TLS and passwords, set MQTT_CA_FILE, MQTT_USERNAME and MQTT_PASSWORD.
"""

import asyncio
import contextlib
import json
import os
import sys

import aiomqtt


class Channel:
    """Readings come at least once, and late ones after newer ones."""

    def __init__(self, name: str, seq: int) -> None:
        self.name, self.lowest, self.highest, self.missing = name, seq, seq, {seq}

    def is_new(self, seq: int) -> bool:
        if seq > self.highest + 1:
            print(f"{self.name}: {self.highest + 1}-{seq - 1} are late or lost", file=sys.stderr)
        self.missing.update(range(seq, self.lowest), range(self.highest + 1, seq + 1))
        self.lowest, self.highest = min(self.lowest, seq), max(self.highest, seq)
        new = seq in self.missing
        self.missing.discard(seq)
        return new


async def main(host: str = "127.0.0.1", port: str = "1883") -> None:
    ca_file, numbering, channels = os.environ.get("MQTT_CA_FILE"), {}, {}
    async with aiomqtt.Client(
        host,
        int(port),
        username=os.environ.get("MQTT_USERNAME"),
        password=os.environ.get("MQTT_PASSWORD"),
        tls_params=aiomqtt.TLSParameters(ca_certs=ca_file) if ca_file else None,
    ) as client:
        await client.subscribe([("daqd/+/status", 1), ("daqd/+/reading/+", 1), ("daqd/+/backlog/+", 1)])
        async for message in client.messages:
            reading = json.loads(message.payload or "{}")
            if "database" in reading:  # a status; after a new database or a restored one, seq is used again
                numbering[reading["station"]] = (reading["database"], reading.get("restored"))
            if "seq" not in reading:
                continue
            name, seq = f"{reading['station']}/{reading['channel']}", reading["seq"]
            if channels.setdefault((name, numbering.get(reading["station"])), Channel(name, seq)).is_new(seq):
                shown = f"{reading['t90_c']:.6f} °C" if "t90_c" in reading else "no temperature"
                print(reading["time"], name, seq, shown, reading["quality"], flush=True)


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(main(*sys.argv[1:]))
