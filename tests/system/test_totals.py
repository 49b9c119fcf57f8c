"""Totals through boots, glitches, slips, sets and changes of configuration."""

import contextlib
import itertools
import sqlite3
import struct

import pytest

from fakes import Fake, box_reply
from processes import ROOT, wait_for

FORMATS = {"uint32": ">I", "int32": ">i", "float32": ">f"}


def meter(kind="uint32", counter="true", more="", poll="20ms"):
    point = f"holding: 0, type: {kind}, counter: {counter}, {more}"
    return f"name: m, model: modbus, address: 1, poll: {poll}, points: {{n: {{{point}}}}}"


def play(rig, readings, kind="uint32"):
    """A Modbus TCP meter that gives these readings in turn, and then stays at the last."""
    script = itertools.chain(readings, itertools.repeat(readings[-1]))
    header = struct.pack(">HBBB", 7, 1, 3, 4)
    return rig.own(Fake(lambda request: request[:4] + header + struct.pack(FORMATS[kind], next(script))))


def totals(mqtt, point="n_total"):
    return [state["values"][point] for state in mqtt.all("m/state")]


def held(*readings):
    return [reading for reading in readings for _ in range(5)]


@pytest.mark.parametrize(
    "kind, counter, readings, total",
    [
        ("uint32", "true", [500000, 0, 500000, 500001], 500001),
        ("uint32", "true", [500000] + [0] * 150 + [500001], 500001),
        ("uint32", "true", [49115, 5000, 49115, 49120], 49120),
        ("uint32", "true", [1200000, 900000000, 1200000, 1200010], 1200010),
        ("uint32", "true", held(93, 92, 93, 94), 94),
        ("uint32", "true", held(202928, 202927, 202928, 202929), 202929),
        ("float32", "true", held(5226.04, 5226.02, 5226.06), 5226.06),
        ("int32", "true", held(0, -1, 1), 1),
        ("uint32", "{wrap: 8388608}", [8388576, 102], 8388710),
    ],
)
def test_odd_readings_add_nothing(rig, kind, counter, readings, total):
    mqtt = rig.run((play(rig, readings, kind).link, meter(kind, counter)))
    mqtt.values("m", n=readings[-1])
    assert totals(mqtt)[-1] == max(totals(mqtt)) == total
    assert {state["values"]["n"] for state in mqtt.all("m/state")} == set(readings)
    assert not mqtt.all("m/event")


def test_a_pulse_counter_that_boots_adds_nothing(rig):
    script = iter([500000] * 3 + [0] * 30)
    fake = rig.own(Fake(lambda request: box_reply(request, request[6] == ord("Q") and next(script, 500002))))
    mqtt = rig.run((fake.link, "name: m, model: sp-wg200a, address: 1, poll: 20ms"))
    mqtt.values("m", count1=500002, count1_total=500002)
    assert max(totals(mqtt, "count1_total")) == 500002


def test_true_steps_count_in_full_and_ordinary_ones_at_once(rig):
    readings = [100, 101, 350, 900, 3, 400, 800, 1200, 3000000]
    mqtt = rig.run((play(rig, readings).link, meter()))
    mqtt.values("m", n_total=3000900)
    assert totals(mqtt)[:4] == readings[:4]
    assert [(event["value"], event["previous"]) for event in mqtt.events("m", "counter_reset")] == [(3, 900)]


def test_a_doubt_is_settled_without_waiting_for_a_slow_poll(rig):
    rig.run((play(rig, [100, 90000]).link, meter(poll="1h"))).values("m", n_total=100)
    rig.daemon.stop()
    rig.start()
    rig.mqtt.values("m", n_total=90000)


def test_a_rise_above_max_rate_is_reported_and_not_counted(rig):
    mqtt = rig.run((play(rig, [100, 110, 900, 900, 905]).link, meter(counter="{max_rate: 50}")))
    mqtt.values("m", n=905, n_total=115)
    assert [(event["value"], event["previous"]) for event in mqtt.events("m", "counter_jump")] == [(900, 110)]
    assert "n jumped from 110 to 900" in rig.daemon.log


def test_a_count_beyond_its_wrap_is_named(rig):
    mqtt = rig.run((play(rig, [90, 150]).link, meter(counter="{wrap: 100}")))
    assert "wrap" in mqtt.values("m", n=150, n_total=None)["errors"]["n_total"]


@pytest.mark.parametrize("ending", ["kill", "reload"])
def test_a_boot_that_spans_our_restart(rig, ending):
    link = rig.line("tcp", "m modbus 1")
    rig.sim("set m holding.0 7 41248")
    mqtt = rig.run((link, meter()))
    mqtt.values("m", n_total=500000)
    rig.sim("set m holding.0 0 0")
    mqtt.values("m", n=0)
    rig.write((link, meter() + ", tags: {a: 1}"))
    rig.reload() if ending == "reload" else rig.daemon.kill() or rig.start()
    rig.sim.await_more("m", 10)
    rig.sim("set m holding.0 7 41250")
    mqtt.values("m", n=500002, n_total=500002)


def test_another_type_or_scale_keeps_the_total(rig):
    link = rig.line("tcp", "m modbus 1")
    for device, registers, then, expected in [
        (meter(), "0 9000", "0 9001", 9001),
        (meter("float32"), "0x4000 0", "0x4020 0", 9001.5),  # 2.0, then 2.5
        (meter(more="scale: 4"), "0 20", "0 21", 9005.5),
        (meter(more="scale: 0.1"), "0 21", "0 23", 9005.7),
    ]:
        rig.sim(f"set m holding.0 {registers}")
        mqtt = rig.run((link, device))
        rig.sim.await_more("m", 2)
        rig.sim(f"set m holding.0 {then}")
        mqtt.values("m", n_total=expected)
        rig.daemon.stop()
    assert totals(mqtt) == sorted(totals(mqtt))


def test_another_host_is_another_counter(rig):
    rig.run((play(rig, [50]).link, meter())).values("m", n_total=50)
    rig.write((play(rig, [9000, 9000, 9001]).link, meter()))
    rig.reload()
    assert rig.mqtt.values("m", n=9001)["values"]["n_total"] == 51


def test_an_upgrade_counts_what_came_while_we_were_down(rig):
    rig.state_dir.mkdir()
    with contextlib.closing(sqlite3.connect(rig.state_dir / "outbox.db", isolation_level=None)) as store:
        store.executescript((ROOT / "tests/data/store-format-1.sql").read_text())
    link = rig.line("tcp", "press sp-wg200a 1")
    rig.sim("set press count1 9007")
    mqtt = rig.run((link, "name: press, model: sp-wg200a, address: 1, poll: 20ms"))
    wait_for(lambda: 9050 in [state["values"]["count1_total"] for state in mqtt.all("press/state")])
