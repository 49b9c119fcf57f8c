"""Writes to devices that are slow, busy or particular."""

import time

import pytest

from fakes import Fake, Plc, sunpn
from processes import wait_for

POINTS = """points: {speed: {holding: 0, writable: true}, start: {holding: 1, writable: true},
    flag: {holding: 2, bit: 1, writable: true},
    parts: {holding: 3, type: uint32, counter: true, writable: true}}"""
PLC = f"name: m, model: modbus, address: 1, poll: 50ms, {POINTS}"


def test_a_write_that_shows_late_is_ok_and_holds_nothing_up(rig):
    plc = rig.own(Plc(apply_after=1))
    mqtt = rig.run((plc.link, PLC + ", heartbeat: 0"))
    mqtt.publish("m", {"id": "slow", "set": {"speed": 7}})
    wait_for(lambda: plc.writes)
    polls = len(mqtt.all("m/state"))
    assert mqtt.get("m", "start") and len(mqtt.all("m/reply")) == 1
    assert mqtt.latest("m/reply", id="slow") == {"id": "slow", "ok": True, "values": {"speed": 7}}
    assert len(mqtt.all("m/state")) > polls + 10 and len(plc.writes) == 1


@pytest.mark.parametrize("options", [{"apply_after": 0.03}, {"apply_after": 0.3, "write_exception": 5}])
def test_a_counter_that_is_set_late_counts_nothing(rig, options):
    plc = rig.own(Plc(**options))
    plc.registers[4] = 100
    mqtt = rig.run((plc.link, PLC))
    assert mqtt.set("m", parts=5000) == {"parts": 5000}
    plc.registers[4] += 1
    mqtt.values("m", parts=5001, parts_total=101)
    (event,) = mqtt.all("m/event")
    assert (event["type"], event["value"], event["previous"]) == ("counter_set", 5000, 100)


def test_the_closing_count_includes_a_rise_that_no_poll_saw(rig):
    plc = rig.own(Plc())
    mqtt = rig.run((plc.link, PLC.replace("50ms", "1h")))
    mqtt.values("m", parts_total=0)
    plc.registers[4] = 40000
    mqtt.set("m", parts=0)
    mqtt.values("m", parts=0, parts_total=40000)
    assert mqtt.await_events("m", 1, "counter_set")[0]["previous"] == 40000


@pytest.mark.parametrize("code", [2, 3, False])
def test_a_write_that_cannot_be_read_back_is_ok_but_not_verified(rig, code):
    plc = rig.own(
        Plc(lambda function, first, count: code if function == 3 and first <= 1 < first + count else None)
    )
    mqtt = rig.run((plc.link + ", timeout: 100ms", PLC.replace("50ms", "never")))
    reply = mqtt.command("m", set={"start": 1, "speed": 50})
    assert (reply["ok"], reply["verified"], reply["values"]) == (True, False, {"start": 1, "speed": 50})
    assert "verified" not in mqtt.command("m", set={"speed": 60}) and len(plc.writes) == 3
    assert "could not be read back" in rig.cli("set", "m", "start=0").stderr


def test_a_busy_device_is_asked_again(rig):
    busy = []
    plc = rig.own(Plc(lambda function, *_: busy.pop() if function == 3 and busy else None))
    mqtt = rig.run((plc.link + ", retries: 3", PLC))
    busy.extend([6, 5, 6])
    wait_for(lambda: not busy)
    plc.quirk = lambda function, *_: busy.extend([6, 6]) if function == 6 else busy.pop() if busy else None
    assert mqtt.command("m", set={"speed": 1}).keys() == {"id", "ok", "values"}
    mqtt.values("m", speed=1)
    assert not any("errors" in state for state in mqtt.all("m/state"))


def test_a_busy_device_is_not_sent_the_write_again(rig):
    plc = rig.own(Plc(lambda function, *_: 6 if function == 6 else None))
    assert rig.run((plc.link, PLC)).refusal("m", set={"speed": 1}) == "device_error"
    assert [request[7] for request in plc.requests].count(6) == 1


@pytest.mark.parametrize("code", [2, False])
def test_a_relay_board_that_answers_only_for_all_its_coils(rig, code):
    plc = rig.own(
        Plc(lambda function, first, count: code if function == 1 and (first, count) != (0, 8) else None)
    )
    coils = ", ".join(f"r{n}: {{coil: {n}, writable: true}}" for n in range(8))
    mqtt = rig.run((plc.link, f"name: m, model: modbus, address: 1, points: {{{coils}}}"))
    assert mqtt.command("m", set={"r2": True, "r5": True}).keys() == {"id", "ok", "values"}
    assert mqtt.get("m", "r5", "r6") == {"r5": True, "r6": False} and plc.coils[:8] == [
        0,
        0,
        1,
        0,
        0,
        1,
        0,
        0,
    ]


@pytest.mark.parametrize("poll", ["50ms", "never"])
def test_a_server_that_closes_after_each_reply_gets_each_write_once(rig, poll):
    plc = rig.own(Plc(hasty=True))
    mqtt = rig.run((plc.link, PLC.replace("50ms", poll)))
    for number in range(10):
        assert mqtt.set("m", flag=number % 2 == 0)
    rig.daemon.stop()
    rig.cli("set", "m", "flag=true", "speed=3")
    assert plc.writes == [(6, 2, [2]), (6, 2, [0])] * 5 + [(6, 2, [2]), (6, 0, [3])]
    assert not mqtt.events("m", "offline")


def test_the_simulator_plays_a_particular_device(rig):
    link = rig.line("tcp", "m modbus 1", options="close=on")
    rig.sim("set m exact_count 5", "set m apply_ms 200", "set m accept 1")
    mqtt = rig.run((link, PLC))
    assert "verified" not in mqtt.command("m", set={"flag": True}) and rig.sim.get("m", "holding.2") == 2
    rig.sim("set m exact_count 0", "set m unreadable 1")
    assert mqtt.command("m", set={"start": 1})["verified"] is False
    assert rig.sim.stats("a")["connections"] > 5 and rig.sim.get("m", "writes") == 2


def test_a_late_reply_to_an_earlier_read_proves_no_mismatch(rig):
    """The box applies the write after 2.5 s, and its last reply before that comes a timeout late."""
    written_at, steps = [], [None, 1]

    def answer(request):
        if request[6] == ord("q"):
            written_at.append(time.monotonic())
            return sunpn(0x03, "q", request[9], b"")
        applied = written_at and time.monotonic() > written_at[0] + 2.5
        step = 1 if not applied else steps.pop(0) if steps else 7
        return step and sunpn(0x03, "Q", request[9], bytes([0, step, 0, 0, 0, 0]))

    box = rig.own(Fake(answer))
    mqtt = rig.run((box.link, "name: d, model: sp-wg200a, address: 1, poll: never"))
    assert mqtt.set("d", count1_step=7) == {"count1_step": 7}


def test_an_acknowledgement_that_shows_the_old_value_is_none(rig):
    """It may be the reply to an earlier read, again. The node then falls silent."""
    ports, old = bytes.fromhex("110A1234567801000000"), bytes.fromhex("21091234567820003C")
    node = rig.own(Fake(lambda request: {0x10: ports, 0x22: old}.get(request[0])))
    mqtt = rig.run((node.link + ", timeout: 100ms", "name: d, model: sz06, address: 12345678, poll: 1h"))
    mqtt.values("d")
    error = mqtt.command("d", set={"report_interval": 5})["error"]
    assert error["code"] == "timeout" and "may or may not" in error["message"]
