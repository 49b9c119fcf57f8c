"""The benchmark behind docs/performance.md. It takes about 35 minutes, and talks only to loopback.

usage: make bench [BENCH='[--mqmgateway PATH] [PART...]']
"""

import argparse
import contextlib
import functools
import json
import random
import sqlite3
import statistics
import subprocess
import time
from typing import Any, Callable, Optional

from history import recording, reports
from measures import cost, percentiles, report, stamp_of
from processes import BUILD, Process, wait_for
from stand import REGISTERS, Stand, describe_machine, stolen_seconds

Bridge = Callable[[Stand], Process]


def steady(mqmgateway: Optional[str]) -> None:
    """10 connections x 10 units x 10 changing registers, every 100 ms; medians of 3 rounds of 10 s"""
    bridges: dict[str, Bridge] = {
        "fieldpost, QoS 0, memory": lambda stand: stand.fieldpost_on_plant(light=True),
        "fieldpost, QoS 1, disk": Stand.fieldpost_on_plant,
    }
    if mqmgateway:
        bridges["mqmgateway"] = functools.partial(Stand.mqmgateway, program=mqmgateway)
    else:
        bridges["collectd"] = Stand.collectd
    rounds: dict[str, list[tuple[float, ...]]] = {name: [] for name in bridges}
    for name, start in 3 * list(bridges.items()):
        with Stand() as stand:
            stand.add_plant(10, 100)
            bridge = start(stand)
            time.sleep(3)
            cpu, rate, pss = cost(stand, bridge, 10)
            requests = REGISTERS if name == "collectd" else 1
            rounds[name].append((cpu * requests, rate / requests, pss, stand.messages_a_second()))
    medians = {name: [statistics.median(column) for column in zip(*rows)] for name, rows in rounds.items()}
    peer = list(medians.values())[-1][0]
    for name, (cpu, rate, pss, messages) in medians.items():
        spread = f"{min(rounds[name])[0]:.0f}-{max(rounds[name])[0]:.0f}"
        report(
            name,
            f"{cpu:.1f} us a poll ({spread}; {cpu / peer:.2f} of the peer), PSS {pss:.1f} MB, "
            f"{rate:.0f} polls/s, {messages:.0f} messages/s",
        )


def serial_line(
    stand: Stand, poll: str, protocol: str = "sunpn", more: Optional[dict[str, Any]] = None
) -> None:
    port = stand.sim(f"line a pty {stand.directory}/a baud=9600")
    for address in range(1, 31):
        stand.sim(f"device b{address} sp-jd02a {address} a protocol={protocol}")
    devices = [
        {
            "name": "b{address}",
            "model": "sp-jd02a",
            "address": "1-30",
            "poll": poll,
            "protocol": protocol,
            **(more or {}),
        }
    ]
    stand.fieldpost([{"serial": port, "timeout": "200ms", "devices": devices}])
    time.sleep(2)


def line(_: Optional[str]) -> None:
    """30 SP-JD02A at 9600 baud with poll: 0, for 20 s"""
    for protocol, gap in [("sunpn", 0), ("modbus-rtu", 3646)]:
        with Stand() as stand:
            serial_line(stand, "0", protocol)
            before = stand.sim.stats("a")
            time.sleep(20)
            after = stand.sim.stats("a")
            used = {key: after[key] - before[key] for key in after}
            # The simulator answers with no gap of its own, so only ours is counted.
            share = (used["busy_us"] + gap * used["requests"]) / used["now_us"]
            # The rest of the loss is the simulator's own timer waking late.
            ours = (used["gaps_us"] - gap * used["requests"]) / used["now_us"]
            report(
                protocol,
                f"line in use {share:.1%}, waiting for us {ours:.1%}, "
                f"shortest gap {after['shortest_gap_us']} us (needs {gap})",
            )


def dead(_: Optional[str]) -> None:
    """10 of those 30 dead, timeout 200 ms, poll 1 s; 30 s to settle, then 60 s"""
    with Stand() as stand:
        serial_line(stand, "1s")
        silent = [f"b{address}" for address in range(3, 31, 3)]
        live = [f"b{address}" for address in range(1, 31) if address % 3]

        def requests(devices: list[str]) -> int:
            return sum(stand.sim.get(device, "requests") for device in devices)

        stand.sim(*(f"set {device} silent 1" for device in silent))
        time.sleep(30)
        probes, polls = requests(silent), requests(live)
        time.sleep(60)
        report("probes", f"{(requests(silent) - probes) * 0.2292 / 60:.1%} of the line, at 229 ms each")
        report("refresh of the live", f"{60 * len(live) / (requests(live) - polls):.3f} s")
        # The worst moment to return is just after a probe.
        stand.sim.await_more(silent[0], 1, "requests")
        stand.sim(f"set {silent[0]} silent 0")
        began = time.monotonic()
        wait_for(lambda: int(stand.overview()["devices_online"]) > len(live), patience=60, pause=0.1)
        report("a returning device is seen within", f"{time.monotonic() - began:.1f} s")


def dying(_: Optional[str]) -> None:
    """5 of 30 monitors behind a 9600 baud gateway die at once, with the defaults; 3 runs of 25 s"""
    chance, delays = random.Random(1), list[float]()
    for _run in range(3):
        with Stand() as stand:
            gateway = stand.sim("line a tcp 127.0.0.1:0 baud=9600")
            stand.sim(*(f"device b{address} sp-jd02a {address} a" for address in range(1, 31)))
            benches = {"name": "b{address}", "model": "sp-jd02a", "address": "1-30"}
            events = stand.listen("bench/+/event")
            stand.fieldpost([{"tcp": gateway, "devices": [benches]}])
            time.sleep(chance.uniform(3, 4))
            names = [f"b{address}" for address in chance.sample(range(1, 31), 30)]
            stand.sim(*(f"set {name} silent 1" for name in names[:5]))
            # Every healthy bench changes again as soon as its event has come: the worst moment.
            changed_at, end = dict[str, float](), time.monotonic() + 25
            for name in names[5:]:
                stand.sim(f"set {name} strap1 disconnected")
                changed_at[name] = time.monotonic()
            while time.monotonic() < end:
                arrived, topic, event = events.get(timeout=30)
                if (name := topic.split("/")[1]) in changed_at:
                    delays.append(arrived - changed_at[name])
                    stand.sim(f"set {name} strap1 {'ok' if event['type'] == 'alarm' else 'disconnected'}")
                    changed_at[name] = time.monotonic()
    report("a healthy bench's alarm arrives within", f"{max(delays):.2f} s, the longest of {len(delays)}")


def latency(mqmgateway: Optional[str]) -> None:
    """Command to wire, with Mosquitto's default settings"""

    def ours(number: int) -> str:
        return json.dumps({"id": number, "set": {"target": number}})

    def show(name: str, delays: list[float]) -> None:
        report(name, percentiles(delays))

    chance = random.Random(1)
    for load, devices, poll, pauses in [
        ("steady load", 100, "100ms", [chance.uniform(0.005, 0.06) for _ in range(1000)]),
        ("idle", 1, "60s", [chance.uniform(1, 2.3) for _ in range(20)]),
    ]:
        for name in ["fieldpost", *(["mqmgateway"] if mqmgateway else [])]:
            with Stand() as stand:
                stand.add_plant(min(devices, 10), devices)
                stand.mqmgateway(
                    mqmgateway, poll
                ) if mqmgateway and name == "mqmgateway" else stand.fieldpost_on_plant(poll)
                time.sleep(3)
                show(
                    f"{name}, {load}",
                    stand.command_delays("d0", ours if name == "fieldpost" else lambda n: str(n), pauses),
                )
    with Stand() as stand:
        serial_line(stand, "0", more={"access": "admin"})
        show(
            "fieldpost, full serial line (29.2 ms an exchange)",
            stand.command_delays(
                "b9",
                lambda _: '{"set":{"radio":"off","rf_channel":1}}',
                [chance.uniform(0.05, 0.1) for _ in range(200)],
            ),
        )


def tower(_: Optional[str]) -> None:
    """From the reading of an alarm to the write of a rule, on a full 9600 baud line; 200 changes"""
    with Stand() as stand:
        port = stand.sim(f"line a pty {stand.directory}/a baud=9600")
        stand.sim(*(f"device b{address} sp-jd02a {address} a" for address in range(1, 31)))
        stand.sim("device box sp-usb300a 1 a", "trace writes")
        benches = {"name": "b{address}", "model": "sp-jd02a", "address": "1-30", "poll": 0}
        box = {"name": "box", "model": "sp-usb300a", "address": 1}
        rule = {
            "name": "r",
            "while": {"alarm": "b*"},
            "set": {"device": "box", "point": "do1", "to": "blink"},
        }
        events = stand.listen("bench/b7/event")
        stand.fieldpost([{"serial": port, "devices": [benches, box]}], rules=[rule])
        time.sleep(3)
        delays = []
        for change in range(200):
            stand.sim(f"set b7 strap1 {'ok' if change % 2 else 'disconnected'}")
            read_at = stamp_of(json.dumps(events.get(timeout=30)[2])) - time.time() + time.monotonic()
            wait_for(lambda: len(stand.sim.traces) > change)
            delays.append(stand.sim.traces[change][0] / 1000 - read_at * 1000)
    report("alarm to wire", percentiles(sorted(delays)))


def backlog(_: Optional[str]) -> None:
    """Draining 100,000 stored messages under steady load; bytes written to disk, over 30 s"""
    with Stand() as stand:
        bare = statistics.median(
            float(
                subprocess.check_output(
                    [BUILD / "bench/paho_rate", str(stand.broker.port), "100000", "170"], timeout=120
                )
            )
            for _ in range(3)
        )
        stand.add_plant(10, 100)
        stand.broker.stop()
        filling = stand.fieldpost_on_plant("0")
        wait_for(lambda: stand.polls() > 100000, patience=120)
        filling.stop()
        stand.broker.start()
        polls, began = stand.polls(), time.monotonic()
        stand.fieldpost_on_plant()
        wait_for(
            lambda: bool((seen := stand.overview()) and seen["outbox"]["backlog"] < 200),
            pause=0.1,
            patience=120,
        )
        elapsed, total = time.monotonic() - began, stand.polls()
        report(
            "drain",
            f"{total / elapsed:.0f} messages/s, {total / elapsed / bare:.2f} of Paho's bare {bare:.0f}",
        )
        report("polling meanwhile", f"{(total - polls) / elapsed:.0f} polls/s of 1000")
    for devices in (1, 100):
        with Stand() as stand:
            stand.add_plant(min(devices, 10), devices)
            bridge = stand.fieldpost_on_plant()
            time.sleep(3)
            polls, written = stand.polls(), bridge.proc("io")["write_bytes"]
            time.sleep(30)
            each = (bridge.proc("io")["write_bytes"] - written) / (stand.polls() - polls)
            report(f"at {devices * 10} messages/s", f"{each:.0f} bytes a message")


def fresh(_: Optional[str]) -> None:
    """From a reading to a subscriber, under steady load, for 20 s"""
    with Stand() as stand:
        stand.add_plant(10, 100)
        stand.fieldpost_on_plant()
        time.sleep(3)
        command = f"mosquitto_sub -h 127.0.0.1 -p {stand.broker.port} -t bench/+/state -R -W 20 -F %U%p"
        lines = subprocess.run(command.split(), capture_output=True, text=True).stdout.splitlines()
    ages = sorted(
        (float(arrived) - stamp_of("{" + payload)) * 1000
        for arrived, _, payload in (line.partition("{") for line in lines)
    )
    report("reading to subscriber", percentiles(ages))


def wear(_: Optional[str]) -> None:
    """120 quiet benches and 4 counters, each with a part every 2 s; 5 s to settle, then 310 s"""
    with Stand() as stand:
        buses = []
        for row in "abcd":
            gateway = stand.sim(f"line {row} tcp 127.0.0.1:0 baud=9600")
            stand.sim(*(f"device {row}{address} sp-jd02a {address} {row}" for address in range(1, 31)))
            stand.sim(f"device {row} sp-wg200a 31 {row}", f"every 2s add {row} count1 1")
            benches = {"name": row + "{address}", "model": "sp-jd02a", "address": "1-30"}
            press = {"name": row, "model": "sp-wg200a", "address": 31}
            buses.append({"tcp": gateway, "devices": [benches, press]})
        bridge = stand.fieldpost(buses)
        time.sleep(5)
        written = bridge.proc("io")["write_bytes"]
        time.sleep(310)  # the history is filed every 300 s
        written = bridge.proc("io")["write_bytes"] - written
        report("written to disk", f"{written * 86400 / 310e9:.2f} GB a day")


def crash(_: Optional[str]) -> None:
    """kill -9 at 40 random moments, with 10 changing devices polled every 10 ms and no broker"""
    chance, ages = random.Random(1), []
    with Stand() as stand:
        stand.add_plant(10, 10)
        stand.broker.stop()
        for _kill in range(40):
            bridge = stand.fieldpost_on_plant("10ms")
            time.sleep(chance.uniform(0.5, 2))
            killed = time.time()
            bridge.kill()
            with contextlib.closing(sqlite3.connect(stand.directory / "state/outbox.db")) as store:
                (newest,) = store.execute("SELECT payload FROM outbox ORDER BY id DESC").fetchone()
            ages.append((killed - stamp_of(newest)) * 1000)
    report(
        "age of the newest stored reading",
        f"median {statistics.median(ages):.0f} ms, most {max(ages):.0f} ms",
    )


def scale(_: Optional[str]) -> None:
    """Every value changing, QoS 1, on disk, at 1 s; 15 s each"""
    first = 0.0
    for buses, devices in [(11, 100), (110, 1000), (1100, 10000)]:
        with Stand() as stand:
            stand.add_plant(buses, devices)
            began = time.monotonic()
            bridge = stand.fieldpost_on_plant("1s")
            wait_for(
                lambda: stand.sim.get(stand.units[-1].name, "replies") and stand.polls() >= devices,
                patience=60,
            )
            ready = time.monotonic() - began
            time.sleep(5.5 - ready % 1)
            cpu, rate, _pss = cost(stand, bridge, 15)
            report(
                f"{devices} devices on {buses} buses",
                f"{cpu:.1f} us a poll{f' ({cpu / first:.2f} of the row above)' if first else ''}, "
                f"{rate:.0f} polls/s, "
                f"all read after {ready:.1f} s, peak RSS {bridge.proc('status')['VmHWM'] / 1024:.1f} MB, "
                f"backlog {stand.overview()['outbox']['backlog']}",
            )
            first = cpu
    with Stand() as stand:
        stand.add_plant(1, 10, changing=False)
        bridge = stand.fieldpost_on_plant("1s")
        time.sleep(3)
        cpu, rate, _pss = cost(stand, bridge, 30)
        report("idle: 10 unchanging devices", f"{cpu * rate / 1e6:.3%} of a core")


def main() -> None:
    parts = {
        part.__name__: part
        for part in (
            steady,
            fresh,
            line,
            dead,
            dying,
            latency,
            tower,
            backlog,
            wear,
            crash,
            scale,
            recording,
            reports,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--mqmgateway", metavar="PATH", help="its modmqttd program; without it the peer is collectd"
    )
    parser.add_argument("parts", nargs="*", help=f"some of: {', '.join(parts)}")
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    print(describe_machine())
    for name in arguments.parts or parts:
        print(f"{name}: {parts[name].__doc__}", flush=True)
        began, stolen = time.monotonic(), stolen_seconds()
        parts[name](arguments.mqmgateway)
        report(
            "taken by the hypervisor",
            f"{(stolen_seconds() - stolen) / (time.monotonic() - began):.1%} of a core",
        )


if __name__ == "__main__":
    main()
