"""Random faults while devices count and alarm. What arrives must equal what the simulator did.

FIELDPOST_CHAOS_FAULTS and FIELDPOST_CHAOS_SEED choose the run.
"""

import collections
import os
import random
import re
import time

from fakes import Relay
from processes import wait_for
from records import figures, published_events, recorded_events
from rig import assert_complete

FAULTS = int(os.environ.get("FIELDPOST_CHAOS_FAULTS", "40"))
SEED = int(os.environ.get("FIELDPOST_CHAOS_SEED", "1"))
COUNTERS = {"press": "count1", "meter": "holding.1"}
STRAPS = {"bench": "ok", "mat": "ok"}


class Floor:
    def __init__(self, rig):
        self.rig, self.sim, self.random = rig, rig.sim, random.Random(SEED)
        self.straps = {device: [] for device in STRAPS}
        self.faults = collections.Counter()
        self.mending = []
        # At QoS 0 Mosquitto writes a message to our socket before it acknowledges it to the daemon,
        # so killing it loses nothing that the daemon was told is safe.
        rig.mqtt = rig.subscribe(qos=0)
        self.relay = rig.own(Relay(rig.broker.port))

    def work(self):
        for device, field in COUNTERS.items():
            self.sim(f"add {device} {field} {self.random.randrange(40)}")
        self.sim(f"add wrapper holding.0 {self.random.randrange(40)}")
        time.sleep(self.random.random() * 0.15)

    def settle(self, device):
        """Lets the daemon read the device, and then have the 100 ms that the guarantee asks for."""
        self.mend(keep=("broker", "network"))
        self.sim.await_more(device, 30 if device == "press" else 12)

    def mend(self, keep=()):
        for kind, undo in list(self.mending):
            if kind not in keep:
                undo()
                self.mending.remove((kind, undo))

    def broken(self, kind):
        return any(kind == other for other, _ in self.mending)

    def break_(self, kind, do, undo):
        if self.broken(kind):
            return False
        do()
        self.mending.append((kind, undo))
        return True

    def inject(self, kind):
        sim, rig, device = self.sim, self.rig, self.random.choice([*COUNTERS, *STRAPS])
        if kind == "daemon":
            return self.break_(kind, rig.daemon.kill, rig.daemon.start)
        if kind == "broker":
            return self.break_(kind, self.kill_broker, self.restart_broker)
        if kind == "network":
            return self.break_(
                kind,
                lambda: setattr(self.relay, "connected", False),
                lambda: setattr(self.relay, "connected", True),
            )
        if kind in ("serial", "gateway"):
            return self.break_(kind, lambda: sim(f"unplug {kind}"), lambda: sim(f"plug {kind}"))
        if kind == "damage":
            sim(f"set {device} damage {self.random.randint(1, 3)}")
        elif kind == "junk":
            sim(f"send {self.random.choice(['serial', 'gateway'])} {self.random.randbytes(30).hex(' ')}")
        elif kind == "power":
            sim("add press count1 50")
            self.settle("press")
            sim("power-cycle press")
            self.settle("press")
        elif kind == "set":
            self.mend()
            self.settle("press")
            rig.cli("set", "press", f"count1={self.random.randrange(100000)}")
        elif kind == "slow set":
            self.mend()
            self.settle("meter")
            sim(
                f"set meter apply_ms {self.random.randrange(800)}",
                f"set meter accept {self.random.randrange(2)}",
            )
            rig.cli("set", "meter", f"count1={self.random.randrange(10, 99) << 16}")
        elif kind == "lie":
            self.lie()
        elif kind == "busy":
            sim(f"set meter busy {self.random.randint(1, 3)}")
        elif kind == "reload":
            self.reload()
        elif kind == "dead command":
            if self.broken("broker") or self.broken("daemon"):
                return False
            for _ in range(5):
                rig.mqtt.publish("tower", {"set": {"do1": "on"}, "timeout": 2})
        return True

    def lie(self):
        """The meter boots, shows one wrong reading, or slips back."""
        self.settle("meter")
        self.sim(
            *self.random.choice(
                [
                    [f"set meter boot_ms {self.random.randrange(1, 150)}", "power-cycle meter"],
                    [f"set meter glitch_value {self.random.choice([77, 900000000])}", "set meter glitch 1"],
                    ["set meter slip 3"],
                ]
            )
        )
        self.settle("meter")
        self.sim("set meter slip 0", "set meter boot_ms 0")
        self.settle("meter")

    def reload(self):
        self.settle("bench")  # so that it is up, and takes signals
        text = self.rig.config.read_text()
        self.rig.config.write_text(re.sub(r"turn: \d+", f"turn: {self.faults['reload'] + 1}", text))
        self.rig.reload()

    def kill_broker(self):
        self.rig.broker.kill()

    def restart_broker(self):
        """A broker with no subscriber would acknowledge messages and drop them, so ours is back first."""
        was_connected, self.relay.connected = self.relay.connected, False
        self.rig.mqtt.subscribed.clear()
        self.rig.broker.start()
        assert self.rig.mqtt.subscribed.wait(30)
        self.relay.connected = was_connected

    def change_strap(self):
        device = self.random.choice(list(STRAPS))
        alarm = len(self.straps[device]) % 2 == 0
        self.straps[device].append("alarm" if alarm else "clear")
        self.sim(f"set {device} strap1 {'disconnected' if alarm else 'ok'}")
        return device


def test_chaos(rig):
    floor = Floor(rig)
    serial = rig.line(
        "serial",
        "bench sp-jd02a 1",
        "meter modbus 2",
        "wrapper modbus 3 protocol=modbus-ascii",
        name="serial",
        options="baud=0",
    )
    gateway = rig.line("tcp", "press sp-wg200a 1", "mat sp-jd01c 3 protocol=modbus-rtu", name="gateway")
    rig.sim(
        "set meter holding.0 10",
        "set wrapper holding.0 65000",
        "set wrapper holding.5 25000 0x0586",
        "set wrapper holding.20 0xFFFD",
    )
    mqtt = rig.run(
        (
            serial + ", timeout: 100ms",
            "name: bench, model: sp-jd02a, address: 1, poll: 20ms, tags: {turn: 0}",
            "name: wrapper, model: modbus, protocol: modbus-ascii, address: 3, poll: 20ms,"
            "points: {count1: {holding: 0, counter: true}, shift: {holding: 20, type: int16, poll: never},"
            "scaled: {holding: 5, scale_from: shift, poll: 300ms},"
            "field: {holding: 6, bits: 0-7, sign: magnitude, poll: 1s}}",
            "name: meter, model: modbus, address: 2, poll: 20ms,"
            "points: {count1: {holding: 0, type: uint32, counter: true, writable: true},"
            "far: {holding: 9, type: uint32}}",
        ),
        (
            gateway + ", timeout: 100ms",
            "name: press, model: sp-wg200a, address: 1, poll: 20ms, tags: {turn: 0}",
            "name: tower, model: sp-wg200a, address: 9",  # which is not there
            "name: mat, model: sp-jd01c, protocol: modbus-rtu, address: 3, poll: 20ms",
        ),
        url=floor.relay.url,
    )
    for device in (*COUNTERS, "wrapper"):
        mqtt.values(device)
    kinds = ["daemon", "daemon", "broker", "network", "serial", "gateway", "damage", "junk", "power", "set"]
    kinds += ["slow set", "lie", "lie", "busy", "reload", "dead command"]
    while sum(floor.faults.values()) < FAULTS:
        changed = floor.change_strap()
        for kind in floor.random.choices(kinds, k=3):
            floor.work()
            floor.faults[kind] += floor.inject(kind)
        floor.work()
        floor.settle(changed)
        if floor.random.random() < 0.6:
            floor.mend()
    floor.mend()

    pulses = {device: rig.sim.get(device, f"{field}_added") for device, field in COUNTERS.items()}
    mqtt.values("press", count1_total=pulses["press"])
    mqtt.values("meter", count1_total=(10 << 16) + pulses["meter"])
    mqtt.values("wrapper", count1_total=65000 + rig.sim.get("wrapper", "holding.0_added"))
    for name, right in (("scaled", 25), ("field", -6)):
        assert {state["values"][name] for state in mqtt.all("wrapper/state")} - {None} == {right}
    for device, expected in floor.straps.items():
        assert [
            event["type"] for event in mqtt.await_events(device, len(expected), "alarm", "clear")
        ] == expected
    wait_for(lambda: rig.overview()["outbox"]["backlog"] == 0)
    topics = [f"{device}/{leaf}" for device in (*COUNTERS, *STRAPS) for leaf in ("state", "event")]
    kept = {topic: assert_complete(mqtt.all(topic)) for topic in topics}
    for device in COUNTERS:
        totals = [state["values"]["count1_total"] for state in kept[f"{device}/state"]]
        assert (known := [total for total in totals if total is not None]) == sorted(known)
    assert len(mqtt.events("press", "counter_reset")) == floor.faults["power"]
    assert len(mqtt.events("meter", "counter_set")) == floor.faults["slow set"]
    for device in COUNTERS:
        assert figures(rig, device, "count1", "--from", "1d")["count"] == pulses[device]
    for device, changes in floor.straps.items():
        assert figures(rig, device, "strap1", "--from", "1d")["alarms"] == changes.count("alarm")
        assert recorded_events(rig, device, "--from", "1d") == published_events(mqtt, device)
    distinct = sum(map(len, kept.values()))
    print(
        f"chaos: seed {SEED}, faults {dict(floor.faults)}, pulses {sum(pulses.values())}, alarms and clears "
        f"{sum(map(len, floor.straps.values()))}, messages {distinct}, "
        f"repeats {sum(len(mqtt.all(topic)) for topic in topics) - distinct}"
    )
