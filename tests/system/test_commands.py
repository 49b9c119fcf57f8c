"""A command gets one reply, and never runs late or twice."""

import json
import signal
import time

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from fakes import Fake, Relay, registers_reply, rtu
from processes import wait_for
from rig import PREFIX

METER = """name: m, model: modbus, address: 1, poll: 100ms, points: {
    level: {holding: 0, type: int16, scale: 0.1, writable: true}, flag: {holding: 1, bit: 0, writable: true},
    other: {holding: 1, bit: 15, writable: true}, big: {holding: 2, type: uint64, writable: true},
    fixed: {holding: 6}, run: {coil: 0, writable: true}}"""


@pytest.fixture
def bus(rig):
    return (rig.line("serial", "m modbus 1", options="baud=0") + ", timeout: 150ms", METER)


def test_malformed_commands_are_answered_and_write_nothing(rig, bus):
    mqtt = rig.run(bus)
    bad_requests = [
        b"",
        b"on",
        b"[]",
        b"{}",
        b"\xff",
        b'{"set":{"run":true}} x',
        b'{"set":{"run":true,"run":false}}',
        b'{"set":{"run\\u0000x":true}}',
        b'{"SET":{"run":true}}',
        b'{"set":{}}',
        b'{"set":[1]}',
        b'{"get":"run"}',
        b'{"get":[1]}',
        b'{"set":{"level":01}}',
        b'{"do":"run"}',
        b'{"set":{"run":true},"get":["run"]}',
        b'{"set":{"run":true},"timeout":-1}',
        b'{"id":{},"get":[]}',
        b"[" * 5000,
        b'{"set":{"run":true}}' + b" " * 1000000,
    ]
    for payload in bad_requests:
        assert mqtt.ask("m", payload)["error"]["code"] == "bad_request", payload
    for values, code in [
        ({"levle": 1}, "unknown_point"),
        ({"level": 3276.8}, "bad_value"),
        ({"level": "1"}, "bad_value"),
        ({"level": None}, "bad_value"),
        ({"big": 2**64}, "bad_value"),
        ({"fixed": 1}, "forbidden"),
    ]:
        assert mqtt.refusal("m", set={"run": True, **values}) == code
    assert mqtt.refusal("nobody", get=[]) == "unknown_device"
    assert mqtt.ask("m", b'{"id":9007199254740993,"sett":1}')["id"] == 9007199254740993
    assert mqtt.ask("m", {"id": 'a"\n中', "get": ["fixed"]}) == {
        "id": 'a"\n中',
        "ok": True,
        "values": {"fixed": 0},
    }
    assert rig.sim.get("m", "writes") == 0
    assert len(mqtt.all("m/reply")) == len(bad_requests) + 8


def test_values_reach_the_wire_exactly(rig, bus):
    mqtt = rig.run(bus)
    mqtt.set("m", level=5.1)
    assert rig.sim.get("m", "holding.0") == 51
    for number in (9007199254740993, 2**64 - 1):
        assert mqtt.set("m", big=number) == {"big": number}
        assert sum(rig.sim.get("m", f"holding.{5 - i}") << 16 * i for i in range(4)) == number
        mqtt.values("m", big=number)


def test_a_bit_is_set_from_a_fresh_read_or_not_at_all(rig, bus):
    mqtt = rig.run((bus[0], METER.replace("100ms", "never")))
    rig.sim("set m holding.1 0x00F0")
    mqtt.set("m", flag=True)
    assert rig.sim.get("m", "holding.1") == 0x00F1
    mqtt.set("m", flag=False, other=True)
    assert (rig.sim.get("m", "holding.1"), rig.sim.get("m", "writes")) == (0x80F0, 2)
    rig.sim("set m damage 2")
    assert mqtt.refusal("m", set={"flag": True}) == "timeout"
    assert rig.sim.get("m", "writes") == 2


@pytest.mark.parametrize(
    "model, values",
    [
        ("modbus", {"level": 1}),
        ("sp-wg200a", {"do1": "on"}),
        ("sp-wg200a", {"count1": 5}),
        ("sp-jd01c", {"upper_limit": 1}),
    ],
)
def test_an_ignored_write_is_a_mismatch(rig, model, values):
    link = rig.line("serial", f"m {model} 1", options="baud=0")
    rig.sim("set m ignore_writes 1")
    mqtt = rig.run((link, METER if model == "modbus" else f"name: m, model: {model}, address: 1"))
    assert mqtt.refusal("m", set=values) == "mismatch"


def test_an_exception_is_a_device_error(rig, bus):
    mqtt = rig.run(bus)
    rig.sim("set m refuse 0")
    assert mqtt.refusal("m", set={"level": 1}) == mqtt.refusal("m", get=["level"]) == "device_error"


def test_a_write_whose_acknowledgement_is_lost_is_not_repeated(rig, bus):
    mqtt = rig.run((bus[0], METER.replace("100ms", "never")))
    rig.sim("set m damage 1")
    assert mqtt.set("m", level=2) == {"level": 2}
    assert rig.sim.get("m", "writes") == 1


def test_a_counter_may_count_on_while_it_is_set(rig):
    link = rig.line("serial", "p sp-wg200a 1")
    mqtt = rig.run((link, "name: p, model: sp-wg200a, address: 1, poll: 0"))
    rig.sim("set p count1 900", "every 5ms add p count1 1")
    assert 0 <= mqtt.set("p", count1=0)["count1"] < 900


def test_a_retained_command_is_not_run_at_start_or_on_reconnecting(rig, bus):
    relay = rig.own(Relay(rig.broker.port))
    rig.mqtt.publish("m", {"set": {"run": True}}, retain=True)
    mqtt = rig.run(bus, url=relay.url)
    rig.daemon.await_log("ignored a retained command")
    relay.connected = False
    mqtt.latest("status", online=False)
    mqtt.publish("m", {"set": {"level": 1}})  # sent while we are away
    relay.connected = True
    rig.daemon.await_log("ignored a retained command", 2)
    mqtt.get("m", "run")
    assert rig.sim.get("m", "writes") == 0 and len(mqtt.all("m/reply")) == 1


def test_a_command_to_a_silent_device_is_not_written_when_it_returns(rig, bus):
    mqtt = rig.run(bus)
    rig.sim("set m silent 1")
    assert mqtt.refusal("m", set={"level": 1}, timeout=1) == "timeout"
    rig.sim("set m silent 0", "unplug a")
    assert mqtt.refusal("m", set={"level": 2}, timeout=0.3) == "expired"
    rig.sim("plug a")
    rig.sim.await_more("m", 5)
    assert rig.sim.get("m", "writes") == 0


def test_a_command_that_waited_while_the_daemon_was_frozen_expires(rig, bus):
    mqtt = rig.run(bus)
    rig.daemon.process.send_signal(signal.SIGSTOP)
    mqtt.publish("m", {"id": "late", "set": {"level": 1}, "timeout": 1})
    time.sleep(2.5)  # the freeze itself
    rig.daemon.process.send_signal(signal.SIGCONT)
    assert mqtt.latest("m/reply", id="late")["error"]["code"] == "expired"
    assert rig.sim.get("m", "writes") == 0


def test_a_repeated_command_gets_the_first_reply(rig, bus):
    mqtt = rig.run(bus)
    rig.sim("set m delay_ms 50")
    for _ in range(2):  # the second comes while the first is under way
        mqtt.publish("m", b'{"id":"x","set":{"level":1,"run":true}}')
    wait_for(lambda: len(mqtt.all("m/reply")) == 2)
    rig.sim("set m holding.0 77")
    mqtt.ask("m", b'{ "set": {"run":true, "level":1}, "id": "x" }')
    assert mqtt.all("m/reply") == [{"id": "x", "ok": True, "values": {"level": 1, "run": True}}] * 3
    assert rig.sim.get("m", "writes") == 2
    mqtt.ask("m", {"id": "x", "set": {"level": 2}})
    for _ in range(2):
        mqtt.ask("m", {"set": {"level": 2}})
    assert rig.sim.get("m", "writes") == 5


def test_a_command_goes_ahead_of_waiting_polls(rig):
    def answer(request):
        if len(fake.requests) == 3:  # hold this exchange open until the command has arrived
            rig.mqtt.latest("status", online=True)
            rig.mqtt.publish("d9", {"set": {"v": 0}})
            rig.mqtt.ask("nobody", {"get": []})
        return registers_reply(request, 0) if request[1] == 3 else rtu(request[:6])

    fake = rig.own(Fake(answer, rig.directory / "pty"))
    mqtt = rig.run(
        (
            fake.link + ", timeout: 20s",
            "name: 'd{address}', model: modbus, address: 1-9, poll: 0,"
            "points: {v: {holding: 0, writable: true}}",
        )
    )
    mqtt.latest("d9/reply", ok=True)
    wait_for(lambda: len(fake.requests) >= 6)
    assert [request[:2] for request in fake.requests[2:6]] == [b"\3\3", b"\x09\6", b"\x09\3", b"\4\3"]


def test_a_flood_is_answered_in_full_and_starves_nothing(rig):
    slow, quick = rig.line("serial", "m modbus 1"), rig.line("tcp", "q sp-jd02a 1", name="b")
    mqtt = rig.run((slow, METER), (quick, "name: q, model: sp-jd02a, address: 1, poll: 50ms"))
    for number in range(2000):
        mqtt.client.publish(f"{PREFIX}/m/cmd", json.dumps({"id": number, "set": {"level": 1}}), qos=1)
    rig.sim("set m holding.6 5", "set q strap1 away")
    mqtt.values("m", fixed=5)
    mqtt.values("q", strap1="away")
    assert len(mqtt.all("m/reply")) < 2000
    wait_for(lambda: len(mqtt.all("m/reply")) >= 2000)
    assert sorted(reply["id"] for reply in mqtt.all("m/reply")) == list(range(2000))
    codes = {reply.get("error", {}).get("code") for reply in mqtt.all("m/reply")}
    assert {None, "busy"} <= codes <= {None, "busy", "expired"}
    assert len(rig.daemon.log.splitlines()) < 60


def test_stopping_answers_the_commands_that_wait(rig, bus):
    mqtt = rig.run(bus)
    rig.sim("unplug a")
    mqtt.publish("m", {"id": "waiting", "set": {"level": 1}, "timeout": 600})
    mqtt.ask("nobody", {"get": []})
    rig.daemon.stop()
    assert mqtt.latest("m/reply", id="waiting")["error"]["code"] == "expired"


def test_mqtt5_response_topic_correlation_and_expiry(rig, bus):
    rig.mqtt = rig.subscribe(version5=True)
    mqtt = rig.run(bus, mqtt="version: 5")

    def send(name, topic, **more):
        properties = Properties(PacketTypes.PUBLISH)
        for key, value in {
            "ResponseTopic": topic,
            "CorrelationData": b"\0\xff" + name.encode(),
            **more,
        }.items():
            setattr(properties, key, value)
        mqtt.publish("m", {"id": name, "set": {"level": 1}, "timeout": 600}, properties=properties)
        (reply,) = wait_for(
            lambda: [message for message in mqtt.raw if b'"%s","ok"' % name.encode() in message.payload]
        )
        assert reply.properties.CorrelationData == b"\0\xff" + name.encode()
        return reply

    assert send("a", "mes/answers").topic == "mes/answers"
    assert send("b", f"{PREFIX}/m/state").topic == f"{PREFIX}/m/reply"
    rig.sim("unplug a")
    mqtt.online("m", False)
    assert b"expired" in send("c", "mes/answers", MessageExpiryInterval=2).payload


def test_a_point_that_was_renamed_or_switched_off_is_not_taken_for_its_neighbour(rig):
    points = "points: {count1: {name: good_parts}, do1: {enabled: false}}"
    mqtt = rig.run((rig.line("tcp", "p sp-wg200a 1"), f"name: p, model: sp-wg200a, address: 1, {points}"))
    assert rig.cli("set", "p", "count1=0", status=2).stderr.count('calls it "good_parts"') == 1
    assert '"good_parts_total"' in mqtt.command("p", get=["count1_total"])["error"]["message"]
    assert mqtt.command("p", set={"do1": "on"})["error"]["message"].endswith(
        "not enabled in the configuration"
    )
