"""Polling, state, alarms and commands, from end to end."""

import datetime
import json
import sys
import time

import pytest

from processes import ROOT, Process, accepts, free_port, wait_for
from rig import assert_complete

BENCH = "name: bench, model: sp-jd02a, address: 1, poll: 50ms"


def test_a_mixed_line_is_published(rig):
    link = rig.line("tcp", "press sp-wg200a 1", "bench sp-jd02a 1", "meter modbus 7 protocol=modbus-rtu")
    rig.sim(
        "set press count2 41",
        "set press di2 closed",
        "set bench strap2 away",
        "set meter input.0 0x199A 0x4366",
    )
    mqtt = rig.run(
        (
            link,
            BENCH,
            "name: press, model: sp-wg200a, address: 1, tags: {line: A, station: 4, code: 007},"
            "points: {count2: {name: good}, di3: {invert: true}, do6: {enabled: false}}",
            "name: meter, model: modbus, protocol: modbus-rtu, address: 7,"
            "points: {voltage: {input: 0, type: float32, order: CDAB, unit: V}}",
        )
    )
    assert mqtt.values("bench")["values"] == {"strap1": "ok", "strap2": "away"}
    assert mqtt.values("meter")["values"] == {"voltage": 230.1}
    state = mqtt.values("press")
    assert state["values"] == {
        "count1": 0,
        "count1_total": 0,
        "good": 41,
        "good_total": 41,
        "count3": 0,
        "count3_total": 0,
        "count4": 0,
        "count4_total": 0,
        "di1": False,
        "di2": True,
        "di3": True,
        "di4": False,
        **{f"do{n}": "off" for n in range(1, 6)},
    }
    stamp = datetime.datetime.strptime(state["ts"], "%Y-%m-%dT%H:%M:%S.%f%z")
    assert abs(stamp.timestamp() - time.time()) < 60
    info = mqtt.latest(
        "press/info", model="sp-wg200a", address=1, tags={"line": "A", "station": 4, "code": "007"}
    )
    assert info["points"]["do1"] == {
        "type": "enum",
        "values": ["off", "on", "blink"],
        "writable": True,
        "polled": True,
    }
    assert not info["points"]["radio"]["writable"]
    assert mqtt.latest("meter/info")["points"]["voltage"]["unit"] == "V"
    assert set(rig.retained()) == {"status"} | {
        f"{device}/{leaf}" for device in ("bench", "press", "meter") for leaf in ("status", "info", "state")
    }


def test_alarms_and_clears_alternate(rig):
    mqtt = rig.run((rig.line("serial", "bench sp-jd02a 1"), BENCH + ", tags: {row: 1}"))
    for code, value in [
        (0, "ok"),
        (1, "disconnected"),
        (2, "ground_fault"),
        (3, "away"),
        (9, None),
        (0, "ok"),
    ]:
        rig.sim(f"set bench strap1 {code}")
        state = mqtt.values("bench", strap1=value)
        assert state.get("errors") == (None if value else {"strap1": "unknown code 9"})
    events = assert_complete(mqtt.await_events("bench", 6, "alarm", "clear"))
    assert [(event["type"], event["value"]) for event in events] == [
        ("alarm", "disconnected"),
        ("clear", "ground_fault"),
        ("alarm", "ground_fault"),
        ("clear", "away"),
        ("alarm", "unknown"),
        ("clear", "ok"),
    ]
    assert events[1]["duration"] > 0 and events[0]["tags"] == {"row": 1}
    assert [state["seq"] for state in mqtt.all("bench/state")] == [1, 2, 3, 4, 5, 6]


def test_deadband_and_alarm_limits(rig):
    link = rig.line("tcp", "m modbus 1")
    rig.sim("set m holding.0 100")
    mqtt = rig.run(
        (
            link,
            "name: m, model: modbus, address: 1, poll: 20ms, points: {"
            "t: {holding: 0, scale: 0.1, deadband: 0.5, alarm: {above: 10.6, below: 2}},"
            "door: {coil: 0, alarm: {is: true}}}",
        )
    )
    for raw in (100, 102, 104, 106, 107, 108, 19, 20):
        rig.sim(f"set m holding.0 {raw}")
        rig.sim.await_more("m", 5)
    rig.sim("set m coil.0 1")
    mqtt.values("m", door=True)
    assert [state["values"]["t"] for state in mqtt.all("m/state")] == [10, 10.6, 10.7, 1.9, 2, 2]
    assert [(event["type"], event["value"]) for event in mqtt.all("m/event")] == [
        ("alarm", 10.7),
        ("clear", 1.9),
        ("alarm", 1.9),
        ("clear", 2),
        ("alarm", True),
    ]


def test_a_heartbeat_repeats_only_what_has_been_read_again(rig):
    link = rig.line("serial", "bench sp-jd02a 1", "other sp-jd02a 2")
    mqtt = rig.run(
        (
            link + ", timeout: 100ms",
            BENCH + ", heartbeat: 200ms",
            "name: other, model: sp-jd02a, address: 2, poll: 50ms, heartbeat: 200ms",
        )
    )
    mqtt.latest("bench/state", lambda state: state["seq"] >= 3)
    rig.sim("set bench silent 1")
    assert "timeout" in mqtt.online("bench", False)["reason"]
    last, beats = mqtt.all("bench/state")[-1], mqtt.all("other/state")[-1]["seq"]
    mqtt.latest("other/state", lambda state: state["seq"] > beats + 3)
    assert mqtt.all("bench/state")[-1] == last
    rig.sim("set bench silent 0")
    assert [event["type"] for event in mqtt.await_events("bench", 2, "offline", "online")] == [
        "offline",
        "online",
    ]


def test_totals_survive_wraps_power_cycles_and_commands(rig):
    link = rig.line("tcp", "press sp-wg200a 1")
    rig.sim("set press count1 4294967290")
    mqtt = rig.run((link, "name: press, model: sp-wg200a, address: 1, poll: 20ms"))
    mqtt.values("press", count1_total=4294967290)
    rig.sim("add press count1 10")
    mqtt.values("press", count1=4, count1_total=4294967300)
    assert mqtt.set("press", count1=5000) == {"count1": 5000}
    rig.sim("add press count1 1")
    mqtt.values("press", count1=5001, count1_total=4294967301)
    assert not mqtt.events("press", "counter_reset")
    rig.sim("power-cycle press", "add press count1 2")
    mqtt.values("press", count1=2, count1_total=4294967303)
    assert mqtt.get("press", "count1_total") == {"count1_total": 4294967303}
    assert [(event["point"], event["previous"]) for event in mqtt.events("press", "counter_reset")] == [
        ("count1", 5001)
    ]


def test_the_will_and_a_clean_stop_both_say_offline(rig):
    mqtt = rig.run((rig.line("serial", "bench sp-jd02a 1"), BENCH))
    assert rig.daemon.stop() == 0
    assert mqtt.latest("status", online=False) == {"online": False}
    rig.start()
    assert set(mqtt.latest("status", online=True)) == {"online", "version"}
    rig.daemon.kill()
    mqtt.latest("status", online=False)
    assert rig.retained()["status"] == {"online": False}


def test_a_gateway_may_dial_in(rig):
    port = free_port()
    mqtt = rig.run((f"listen: '127.0.0.1:{port}'", BENCH))
    assert "waiting for the gateway" in mqtt.online("bench", False)["reason"]
    rig.sim(f"line a dial 127.0.0.1:{port}", "device bench sp-jd02a 1 a")
    mqtt.online("bench")
    rig.sim("hang-up a", "set bench strap1 away")
    mqtt.values("bench", strap1="away")
    assert len(mqtt.events("bench", "offline")) == 1


@pytest.mark.parametrize("framing", ["tcp", "rtu", "ascii"])
def test_against_pymodbus(rig, framing):
    port = free_port()
    rig.own(
        Process(
            [sys.executable, str(ROOT / "tests/system/pymodbus_server.py"), str(port), framing],
            rig.directory / "pymodbus.log",
        )
    )
    wait_for(lambda: accepts(port))
    points = """points: {volts: {input: 0, type: float32}, signed: {input: 2, type: int32},
        big: {input: 4, type: uint64}, serial: {input: 8, type: string, length: 3}, door: {discrete: 1},
        level: {holding: 0, scale: 0.1, writable: true}, wide: {holding: 1, type: int64, writable: true},
        run: {coil: 0, writable: true}, missing: {holding: 900}}"""
    common = f"model: modbus, protocol: modbus-{framing}, {points}"
    mqtt = rig.run(
        (
            f"tcp: 127.0.0.1:{port}",
            f"name: m, address: 1, {common}",
            f"name: many, address: 2, poll: never, write_multiple: true, {common}",
        )
    )
    state = mqtt.values("m")
    assert state["values"] == {
        "volts": 230.1,
        "signed": -70000,
        "big": 2**64 - 1,
        "serial": "SN-42",
        "door": True,
        "level": 6.8,
        "wide": 0,
        "run": True,
        "missing": None,
    }
    assert "exception 2" in state["errors"]["missing"]
    for device, wanted in [
        ("m", {"level": 5.1, "wide": -(2**63), "run": False}),
        ("many", {"level": 0.3, "run": True}),
    ]:
        assert mqtt.set(device, **wanted) == wanted
        mqtt.values("m", **wanted)


@pytest.mark.parametrize("qos", [0, 2])
def test_other_qualities_of_service(rig, qos):
    mqtt = rig.run(
        (rig.line("tcp", "press sp-wg200a 1"), "name: press, model: sp-wg200a, address: 1"),
        mqtt=f"qos: {qos}",
    )
    assert mqtt.set("press", do1=True) == {"do1": "on"}
    mqtt.values("press", do1="on")
    assert {message.qos for message in mqtt.raw if message.topic.endswith("state")} == {min(qos, 1)}
    wait_for(lambda: rig.overview()["outbox"]["backlog"] == 0)


def test_trace_shows_frames(rig):
    rig.write((rig.line("serial", "bench sp-jd02a 1"), BENCH))
    rig.start("--trace").await_log("rx 2A 00 02 00 01 0A 52 00 07 01 00 00 00 00 00 00 91")
    assert "tx 3A 00 01 00 02 0A 52 00 01 01 9B" in rig.daemon.log


def test_the_demo_shows_a_factory_at_work(rig):
    demo = rig.own(Process([str(ROOT / "scripts/demo")], rig.directory / "factory.log"))
    for text in (
        '"type":"alarm"',
        '"type":"clear"',
        '"ok":true,"values":{"lamp":"on"}',
        '"good_parts_total":1',
    ):
        wait_for(lambda: text in demo.log, text, patience=300)
    for level in ("blink", "off"):
        demo.await_log(f'"rule":"assembly-tower","point":"tower","value":"{level}"')
    assert demo.stop() == 0 and "http://127.0.0.1:" in demo.log
    assert demo.log.split("STATES\n")[1].split()[:2] == ["bench-3", "strap1"]  # the worst of its report
    port = int(demo.log.split("mosquitto_sub -h 127.0.0.1 -p ")[1].split()[0])
    assert not accepts(port)


def test_the_demo_runs_a_file_of_ones_own(rig):
    rig.write((rig.line("serial", "bench sp-jd02a 1"), BENCH), url=f"mqtt://127.0.0.1:{free_port()}")
    demo = rig.own(
        Process([str(ROOT / "scripts/demo"), "--seconds", "3", str(rig.config)], rig.directory / "own.log")
    )
    assert demo.process.wait(300) == 0
    line = next(line for line in demo.log.splitlines() if line.startswith("plant/line1/bench/state"))
    assert json.loads(line.partition(" ")[2])["values"] == {"strap1": "ok", "strap2": "ok"}
