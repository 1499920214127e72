"""A real MQTT broker, and MQTT and Modbus clients that we did not write. A test skips if its program is missing."""

import os
import pwd
import re
import shutil
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress

import pytest

from cp_assets_tests.support import free_port, wait_for, write

_PACKAGES = {"mosquitto_sub": "mosquitto-clients", "mosquitto_pub": "mosquitto-clients"}


def program(name):
    if not (path := shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")):
        pytest.skip(f"needs {name}: apt-get install {_PACKAGES.get(name, name)}")
    return path


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=5):
        return True
    return False


class Mosquitto:
    """A broker on loopback. `secured` lines of its settings belong to a second listener, on `secure_port`."""

    def __init__(self, folder, secured=""):
        self.port, self.secure_port, self.process = free_port(), free_port(), None
        self.url = f"mqtt://127.0.0.1:{self.port}"
        text = f"user {pwd.getpwuid(os.getuid()).pw_name}\nper_listener_settings true\n"
        text += f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
        text += f"listener {self.secure_port} 127.0.0.1\n{secured}\n" if secured else ""
        self._command = [program("mosquitto"), "-c", write(folder / "mosquitto.conf", text)]

    def __enter__(self):
        self.process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        wait_for(lambda: is_listening(self.port), 30)
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def _client(self, name, topic, *options):
        return [program(name), "-h", "127.0.0.1", "-p", str(self.port), "-t", topic, *options]

    def retained(self, topic):
        """What a new subscriber gets at once, by topic."""
        command = self._client("mosquitto_sub", topic, "--retained-only", "-W", "1", "-F", "%t\t%p")
        lines = subprocess.run(command, capture_output=True, text=True, timeout=60).stdout.splitlines()
        return dict(line.split("\t") for line in lines)

    def publish(self, topic, payload, *options):
        subprocess.run(self._client("mosquitto_pub", topic, "-q", "1", "-m", payload, *options), check=True, timeout=60)

    @contextmanager
    def subscribed(self, topic):
        """The list of payloads, which grows as they come."""
        self.publish("ready", "yes", "-r")
        command = self._client("mosquitto_sub", topic, "-t", "ready")
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as client:
            payloads, is_ready = [], threading.Event()

            def read():
                for line in client.stdout:
                    is_ready.set() if line == "yes\n" else payloads.append(line.strip())

            threading.Thread(target=read, daemon=True).start()
            try:
                assert is_ready.wait(30)
                yield payloads
            finally:
                client.kill()


def mbpoll(port, unit, *options, values=()):
    command = [program("mbpoll"), "-1", "-0", "-o", "10", "-p", port, "-a", unit, *options, "127.0.0.1", *values]
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=60)


def registers(port, unit):
    """The ten input registers by name, or None if the server gives none. mbpoll itself joins the two words of kW."""

    def read(*options):
        return list(map(int, re.findall(r"^\[\d+\]:\s+(-?\d+)", mbpoll(port, unit, *options).stdout, re.MULTILINE)))

    words, kw = read("-t", "3", "-r", 0, "-c", 10), read("-t", "3:int", "-B", "-r", 3)
    names = ("counter", "is_current", "cut", "high", "low", "is_test", "verdict", "revision", "seconds", "minutes")
    return dict(zip(names, words, strict=True)) | {"kw": kw[0]} if words and kw else None
