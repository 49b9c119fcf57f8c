"""One test's bench: a broker, the simulator, the daemon, and a subscriber that sees everything."""

import functools
import glob
import itertools
import json
import os
import signal
import subprocess
import textwrap
import threading

import jsonschema
import pytest

from processes import FIELDPOST, PATIENCE, ROOT, Broker, Process, Sim, free_port, mqtt_client, wait_for

PREFIX = "plant/line1"
LIBFAKETIME = next(glob.iglob("/usr/lib/*/faketime/libfaketimeMT.so.1"))
needs_namespaces = pytest.mark.skipif(
    subprocess.run(["unshare", "-rm", "true"], capture_output=True).returncode != 0,
    reason="this system allows no user namespaces",
)


@functools.cache
def schema(name):
    return jsonschema.Draft7Validator(json.loads((ROOT / "schemas" / f"{name}.json").read_text()))


def strict_json(payload):
    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    return json.loads(payload.decode("utf-8"), parse_constant=refuse)


def cli(*arguments, status=0, launcher=(), **options):
    result = subprocess.run(
        [*launcher, FIELDPOST, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options
    )
    assert status in (result.returncode, None), result.stdout + result.stderr
    return result


def without_repeats(messages):
    """What a consumer keeps. A repeat must be the same message, and nothing may be out of order."""
    kept = {}
    for message in messages:
        assert message["seq"] in kept or message["seq"] > next(reversed(kept), 0), "out of order"
        assert kept.setdefault(message["seq"], message) == message, "a seq was used twice"
    return list(kept.values())


def assert_complete(messages):
    kept = without_repeats(messages)
    assert [message["seq"] for message in kept] == list(range(1, len(kept) + 1))
    return kept


class Subscriber:
    def __init__(self, port, version5=False, prefix=PREFIX, topic="#", qos=1, user=None):
        self.prefix, self.port = prefix, port
        self.raw = []
        self.by_topic = {}
        self.ids = itertools.count()
        self.client = mqtt_client(version5)
        self.subscribed = threading.Event()
        self.client.on_connect = lambda client, *_: client.subscribe(topic, qos)
        self.client.on_subscribe = lambda *_: self.subscribed.set()
        self.client.on_message = self._take
        if user:
            self.client.username_pw_set(user, f"secret-{user}")
        self.client.reconnect_delay_set(0.05, 0.05)
        self.client.max_inflight_messages_set(0)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        assert self.subscribed.wait(PATIENCE)

    def _take(self, client, data, message):
        self.raw.append(message)
        if message.payload and not message.topic.endswith("/cmd"):
            self.by_topic.setdefault(message.topic, []).append(strict_json(message.payload))

    def all(self, topic):
        return list(self.by_topic.get(f"{self.prefix}/{topic}", ()))

    def latest(self, topic, condition=lambda message: True, **fields):
        """Waits until the newest message on the topic fits."""

        def fitting():
            return next(
                (
                    message
                    for message in self.all(topic)[-1:]
                    if fields.items() <= message.items() and condition(message)
                ),
                None,
            )

        try:
            return wait_for(fitting)
        except AssertionError:
            raise AssertionError(f"{topic} never showed {fields}; last: {self.all(topic)[-1:]}") from None

    def values(self, device, **expected):
        return self.latest(f"{device}/state", lambda state: expected.items() <= state["values"].items())

    def online(self, device, online=True):
        return self.latest(f"{device}/status", online=online)

    def events(self, device, *types):
        return [event for event in without_repeats(self.all(f"{device}/event")) if event["type"] in types]

    def await_events(self, device, count, *types):
        wait_for(lambda: len(self.events(device, *types)) >= count, f"{count} {types} of {device}")
        return self.events(device, *types)

    def publish(self, device, body, **options):
        payload = json.dumps(body) if isinstance(body, dict) else body
        self.client.publish(f"{self.prefix}/{device}/cmd", payload, qos=1, **options).wait_for_publish()

    def ask(self, device, body):
        """Sends the body as it is, and returns the next reply."""
        before = len(self.all(f"{device}/reply"))
        self.publish(device, body)
        return wait_for(lambda: self.all(f"{device}/reply")[before:], "a reply")[0]

    def command(self, device, **body):
        name = f"c{id(self)}-{next(self.ids)}"
        self.publish(device, {"id": name, **body})
        return wait_for(lambda: [reply for reply in self.all(f"{device}/reply") if reply.get("id") == name])[
            0
        ]

    def set(self, device, /, **values):
        reply = self.command(device, set=values)
        assert reply["ok"], reply
        return reply["values"]

    def get(self, device, *points):
        reply = self.command(device, get=points)
        assert reply["ok"], reply
        return reply["values"]

    def refusal(self, device, **body):
        reply = self.command(device, **body)
        assert not reply["ok"], reply
        return reply["error"]["code"]

    def stop(self):
        self.client.disconnect()
        self.client.loop_stop()

    def check_schemas(self):
        for topic, messages in self.by_topic.items():
            name = "node-status" if topic == f"{self.prefix}/status" else topic.rpartition("/")[2]
            for message in messages[:20] + messages[-5:] if topic.startswith(self.prefix) else ():
                schema(name).validate(message)


class Rig:
    def __init__(self, directory):
        self.directory = directory
        self.config = directory / "fieldpost.yaml"
        self.state_dir = directory / "state"
        self.cleanups, self.daemons, self.subscribers = [], [], []
        self.launcher = []  # what the daemon and the tools are run through

    def own(self, thing):
        self.cleanups.append(thing.stop)
        return thing

    @functools.cached_property
    def broker(self):
        return self.own(Broker(self.directory))

    def use_broker(self, settings="allow_anonymous true", general=""):
        self.broker = self.own(Broker(self.directory, settings, general))
        return self.broker

    @functools.cached_property
    def sim(self):
        return self.own(Sim(self.directory))

    @functools.cached_property
    def mqtt(self):
        return self.subscribe()

    def subscribe(self, port=None, **options):
        self.subscribers.append(self.own(Subscriber(port or self.broker.open_port, **options)))
        return self.subscribers[-1]

    def retained(self):
        """The topics that a new subscriber is given, with their payloads."""
        newcomer = self.subscribe()
        newcomer.client.publish("marker", "{}", qos=1)
        wait_for(lambda: "marker" in newcomer.by_topic)
        newcomer.stop()
        return {
            message.topic.removeprefix(PREFIX + "/"): strict_json(message.payload)
            for message in newcomer.raw
            if message.retain and not message.topic.endswith("/cmd")
        }

    def line(self, kind, *devices, name="a", options=""):
        """Makes a simulated line with "NAME MODEL ADDRESS [OPTION...]" devices. Returns the bus's link."""
        if kind == "serial":
            place = self.sim(f"line {name} pty {self.directory / name} {options}")
        else:
            place = self.sim(f"line {name} tcp 127.0.0.1:{free_port()} {options}")
        self.add_devices(name, *devices)
        return f"{kind}: {place}"

    def add_devices(self, line, *devices):
        for device in devices:
            words = device.split()
            self.sim(" ".join(["device", *words[:3], line, *words[3:]]))

    def write(self, *buses, top="", mqtt="", url=None):
        """Each bus is (link and options, device, device...), in YAML's flow style."""
        url = url or f"mqtt://127.0.0.1:{self.broker.port}"
        text = (
            f"node: line1\nstate_dir: {self.state_dir}\n{textwrap.dedent(top)}\n"
            f"mqtt: {{url: {url}, prefix: {PREFIX}, {mqtt}}}\nbuses:\n"
        )
        for number, (link, *devices) in enumerate(buses):
            text += f"  - {{name: bus{number}, {link}, devices: [\n"
            text += "".join(f"      {{{device}}},\n" for device in devices) + "    ]}\n"
        self.config.write_text(text)

    def preloading(self, source):
        """An environment in which this C file replaces functions of the C library."""
        library = (self.directory / source).with_suffix(".so")
        source = ROOT / "tests/system" / source
        subprocess.run(["cc", "-D_GNU_SOURCE", "-shared", "-fPIC", "-o", library, source], check=True)
        return {**os.environ, "LD_PRELOAD": str(library), "ASAN_OPTIONS": "verify_asan_link_order=0"}

    def start(self, *flags, **options):
        assert self.mqtt  # it subscribes first
        command = [*self.launcher, FIELDPOST, "run", "-c", str(self.config), *flags]
        self.daemon = Process(command, self.directory / f"daemon-{len(self.daemons)}.log", **options)
        self.daemons.append(self.daemon)
        return self.daemon

    def run(self, *buses, **sections):
        """Writes the configuration, starts the daemon, and waits until it takes commands."""
        self.write(*buses, **sections)
        self.start()
        self.mqtt.latest("status", online=True)
        return self.mqtt

    def reload(self):
        before = self.daemon.log.count("reloaded")
        self.daemon.process.send_signal(signal.SIGHUP)
        self.daemon.await_log("reloaded", before + 1)

    def cli(self, command, *arguments, **options):
        return cli(command, "-c", self.config, *arguments, launcher=self.launcher, **options)

    def overview(self):
        self.daemon.await_log("is running")
        return json.loads(self.cli("status", "--json").stdout)

    def close(self):
        statuses = [daemon.stop() for daemon in self.daemons if daemon.process.returncode is None]
        for cleanup in reversed(self.cleanups):
            cleanup()
        logs = "".join(path.read_text(errors="replace") for path in sorted(self.directory.glob("[ds]*.log")))
        print(logs[-6000:])
        assert not any(statuses) and "Sanitizer" not in logs and "runtime error" not in logs
        for subscriber in self.subscribers:
            subscriber.check_schemas()
