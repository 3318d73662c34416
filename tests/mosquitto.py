"""A real Mosquitto on loopback, and a subscriber that keeps what it hears.

with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as heard:
    ...  # the station has [mqtt] url = broker.url
    heard.wait_for(lambda: heard.on("reading/air"))
"""

import contextlib
import getpass
import json
import os
import shutil
import socket
import subprocess
import threading
import time
import uuid
from typing import NamedTuple

import paho.mqtt.client as paho
import pytest

DEADLINE_S = 60


def program(name):
    path = shutil.which(name, path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")
    return path or pytest.skip(f"{name} is not installed")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, deadline_s=DEADLINE_S):
    """What the condition gives, once that is true."""
    until = time.monotonic() + deadline_s
    while not (found := condition()):
        assert time.monotonic() < until, "the condition never came true"
        time.sleep(0.01)
    return found


class Mosquitto:
    """It keeps its port, sessions and retained messages from one start to the next, unless it is killed."""

    def __init__(self, folder, settings="allow_anonymous true\nmax_queued_messages 0", *, persistent=True):
        self._program, self._process = program("mosquitto"), None
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.folder = folder / f"mosquitto-{self.port}"
        self.folder.mkdir()
        self.log, self.configuration = self.folder / "log", self.folder / "mosquitto.conf"
        self.configuration.write_text(
            f"user {getpass.getuser()}\nset_tcp_nodelay true\n"
            f"persistence {str(persistent).lower()}\npersistence_location {self.folder}/\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )

    def start(self):
        with self.log.open("w") as log:
            self._process = subprocess.Popen([self._program, "-c", self.configuration], stderr=log)
        wait_for(lambda: " running" in self.log.read_text() or self._process.poll() is not None)
        assert self._process.poll() is None, self.log.read_text()

    def stop(self, *, kill=False):
        if self._process:
            self._process.kill() if kill else self._process.terminate()
            self._process.wait(DEADLINE_S)
            self._process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop(kill=True)


class Message(NamedTuple):
    topic: str
    """Below daqd/STATION/, if it is there."""
    payload: dict
    retained: bool


def _refuse(word):
    raise ValueError(f"{word} is not JSON")


def _no_delay(_client, _data, connection):
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class Subscriber:
    """Its session is persistent, and it connects again by itself. A payload must be strict JSON."""

    def __init__(self, port, topics=("daqd/#",), *, login=None, tls=None):
        self._port, self._topics, self._heard = port, topics, []
        self.subscribed, self._reading = threading.Event(), threading.Lock()
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, uuid.uuid4().hex, clean_session=False)
        self.client.reconnect_delay_set(0.05, 0.2)
        self.client.on_connect = lambda client, *_: client.subscribe([(each, 1) for each in topics])
        self.client.on_socket_open = _no_delay
        self.client.on_subscribe = lambda *_: self.subscribed.set()
        self.client.on_disconnect = lambda *_: self.subscribed.clear()
        self.client.on_message = self._hear
        if login:
            self.client.username_pw_set(*login)
        if tls:
            self.client.tls_set_context(tls)

    def _hear(self, _client, _data, message):
        topic = message.topic.split("/", 2)[2] if message.topic.startswith("daqd/") else message.topic
        if topic != "command" and message.payload:
            with self._reading:
                self._heard.append((topic, message.payload, message.retain))

    @property
    def messages(self):
        return self.on("")

    def on(self, *prefixes):
        """The messages whose topics start with one of these, in the order of their arrival."""
        return [
            Message(topic, json.loads(payload, parse_constant=_refuse), retained)
            for topic, payload, retained in self._heard[:]
            if topic.startswith(prefixes)
        ]

    def payloads(self, *prefixes):
        return [message.payload for message in self.on(*prefixes)]

    def readings(self):
        """By channel and `seq`, live or late. A repeat must be the same as the first."""
        found = {}
        for payload in self.payloads("reading/", "backlog/"):
            assert found.setdefault((payload["channel"], payload["seq"]), payload) == payload
        return found

    wait_for = staticmethod(wait_for)

    def publish(self, topic, payload, *, retain=False):
        text = json.dumps(payload) if isinstance(payload, dict) else payload
        self.client.publish(topic, text, qos=1, retain=retain).wait_for_publish(DEADLINE_S)

    @contextlib.contextmanager
    def stalled(self):
        """It stays connected, and reads nothing."""
        with self._reading:
            yield

    def __enter__(self):
        self.client.connect("127.0.0.1", self._port)
        self.client.loop_start()
        assert self.subscribed.wait(DEADLINE_S)
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()
        self.client = None  # paho closes its wake-up sockets only when it is collected


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker
