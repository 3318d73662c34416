"""What daqd is set beside. Each reads an instrument on a loopback port until it is killed.

Usage: contenders.py NAME FOLDER BROKER_PORT INSTRUMENT_PORT...
"""

import json
import os
import socket
import sys
import threading
import time
from pathlib import Path


def connected(port):
    connection = socket.create_connection(("127.0.0.1", port))
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def readings(port):
    with connected(port) as connection:
        while True:
            connection.sendall(b"READ? 1\n")
            yield float(connection.recv(100))


def bare(folder, broker, ports):
    """Asks, and throws the answer away."""
    for port in ports:
        threading.Thread(target=lambda port=port: sum(readings(port))).start()


def least(folder, broker, ports):
    """The least that makes a reading durable and tells of it: one fsync, and one packet to the broker."""

    def field(text):
        return len(text).to_bytes(2) + text

    def packet(kind, body):
        assert len(body) < 128
        return bytes([kind, len(body)]) + body

    with connected(broker) as mqtt, (folder / "least.log").open("ab", buffering=0) as log:
        mqtt.sendall(packet(0x10, field(b"MQTT") + b"\x04\x02\x00\x00" + field(b"least")))
        mqtt.recv(4)
        for ohm in readings(ports[0]):
            payload = json.dumps({"resistance_ohm": ohm}).encode()
            log.write(payload)
            os.fsync(log.fileno())
            mqtt.sendall(packet(0x32, field(b"daqd/least/reading/c0") + b"\x00\x01" + payload))
            mqtt.recv(4)


def qcodes_default(folder, broker, ports, flush=False):
    import qcodes
    from qcodes.dataset import Measurement, initialise_or_create_database_at, load_or_create_experiment
    from qcodes.instrument import VisaInstrument
    from qcodes.parameters import ElapsedTimeParameter

    qcodes.config.user.mainfolder = str(folder)
    initialise_or_create_database_at(folder / "qcodes.db")
    meter = VisaInstrument("meter", f"TCPIP::127.0.0.1::{ports[0]}::SOCKET", visalib="@py", terminator="\n")
    ohm = meter.add_parameter("resistance", get_cmd="READ? 1", get_parser=float, unit="ohm")
    elapsed, measurement = (
        ElapsedTimeParameter("time"),
        Measurement(load_or_create_experiment("bench", "pt100")),
    )
    measurement.register_parameter(elapsed).register_parameter(ohm, setpoints=[elapsed])
    with measurement.run() as saver:
        while True:
            saver.add_result((ohm, ohm()), (elapsed, elapsed()))
            if flush:
                saver.flush_data_to_database(block=True)


def qcodes_flushing(folder, broker, ports):
    qcodes_default(folder, broker, ports, flush=True)


def pymeasure_csv(folder, broker, ports):
    from pymeasure.experiment import Procedure, Results, Worker
    from pymeasure.instruments import Instrument

    class Logging(Procedure):
        DATA_COLUMNS = ("time", "resistance")

        def execute(self):
            address, ends = (
                f"TCPIP::127.0.0.1::{ports[0]}::SOCKET",
                {"read_termination": "\n", "write_termination": "\n"},
            )
            meter = Instrument(address, "meter", visa_library="@py", **ends)
            while True:
                self.emit("results", {"resistance": float(meter.ask("READ? 1")), "time": time.time()})

    Worker(Results(Logging(), str(folder / "pymeasure.csv"))).start()
    threading.Event().wait()


if __name__ == "__main__":
    name, folder, broker, *ports = sys.argv[1:]
    globals()[name](Path(folder), int(broker), list(map(int, ports)))
