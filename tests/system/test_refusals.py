"""Brokers that are present and say no. Nothing may be lost, and nothing put out of order."""

import re
import signal
import time

import pytest

from fakes import Plc
from gatekeeper import CONNECT, PUBACK, PUBLISH, SUBSCRIBE, Gatekeeper, RateLimit, disconnect, puback, suback
from processes import Broker, Nats, wait_for
from rig import assert_complete

BENCH = "name: bench, model: sp-jd02a, address: 1, poll: 20ms"
PRESS = "name: press, model: sp-wg200a, address: 1, poll: 20ms"
each_version = pytest.mark.parametrize("version", ["3.1.1", "5"])


@pytest.fixture
def bus(rig):
    return (rig.line("tcp", "bench sp-jd02a 1", "press sp-wg200a 1"), BENCH, PRESS)


@pytest.fixture
def door(rig):
    return rig.own(Gatekeeper(rig.broker.port))


def store_alarms(rig, count):
    """Leaves so many alarms and clears in the store. Returns the bus, which has fallen quiet."""
    readings = [0, 1] * (count // 2)

    def next_reading(*_):
        plc.registers[0] = readings.pop() if readings else 0

    plc = rig.own(Plc(quirk=next_reading))
    device = "name: m, model: modbus, address: 1, poll: 0, points: {v: {holding: 0, alarm: {above: 0.5}}}"
    rig.write((plc.link, device), url="mqtt://127.0.0.1:1")
    rig.start()
    wait_for(lambda: rig.overview()["outbox"]["backlog"] >= 2 * count)
    rig.daemon.stop()
    return (plc.link, device.replace("poll: 0", "poll: 1s"))


def assert_all_arrive(rig, count):
    wait_for(lambda: len({event["seq"] for event in rig.mqtt.all("m/event")}) >= count, patience=120)
    wait_for(lambda: rig.overview()["outbox"]["backlog"] == 0)
    assert len(assert_complete(rig.mqtt.all("m/event"))) == count
    assert assert_complete(rig.mqtt.all("m/state")) and rig.overview()["outbox"]["dropped"] == 0


def toggle_strap(rig, times):
    for state in ["disconnected", "ok"] * times:
        rig.sim(f"set bench strap1 {state}")
        rig.sim.await_more("bench", 3)


@pytest.mark.parametrize(
    "version, answer",
    [("5", lambda packet: puback(packet, 0x97)), ("3.1.1", lambda _: b""), ("5", lambda _: disconnect(0x96))],
    ids=["refused", "discarded", "disconnected"],
)
def test_a_backlog_gets_through_a_rate_limit(rig, door, version, answer):
    quiet, fits = store_alarms(rig, 300), RateLimit(100)
    door.script = lambda packet: answer(packet) if packet.kind == PUBLISH and not fits() else None
    rig.run(quiet, url=door.url, mqtt=f"version: {version}")
    assert_all_arrive(rig, 300)


def test_max_rate_stays_under_a_limit(rig, door):
    quiet, fits, excess = store_alarms(rig, 200), RateLimit(110), []
    door.script = lambda packet: excess.append(packet) if packet.kind == PUBLISH and not fits() else None
    rig.run(quiet, url=door.url, mqtt="max_rate: 100")
    assert_all_arrive(rig, 200)
    assert not excess


@each_version
def test_one_lost_acknowledgement_stalls_nothing(rig, door, version):
    quiet, swallowed = store_alarms(rig, 300), iter([None] * 50 + [b""])
    door.script = lambda packet: next(swallowed, None) if packet.kind == PUBACK else None
    rig.run(quiet, url=door.url, mqtt=f"version: {version}")
    assert_all_arrive(rig, 300)


def test_a_broker_that_stops_acknowledging_is_unhealthy_and_is_left(rig, bus, door):
    spare = rig.own(Broker(rig.directory))
    second = rig.subscribe(spare.open_port)
    rig.run(bus, url=f"[{door.url}, mqtt://127.0.0.1:{spare.port}]").values("bench")
    door.script = lambda packet: b"" if packet.kind == PUBLISH else None
    toggle_strap(rig, 1)
    wait_for(lambda: "does not acknowledge" in rig.overview()["broker"].get("error", ""))
    assert rig.overview()["status"] == "degraded"
    assert len(second.await_events("bench", 2, "alarm", "clear")) == 2


def test_a_busy_broker_costs_no_alarm_and_its_reason_is_logged(rig, bus, door):
    mqtt = rig.run(bus, url=door.url, mqtt="version: 5")
    mqtt.values("bench")
    door.script = lambda packet: disconnect(0x89, b"try later") if "/bench/" in packet.topic else None
    toggle_strap(rig, 2)
    wait_for(lambda: door.connections > 7)
    door.script = lambda packet: None
    assert len(assert_complete(mqtt.await_events("bench", 4, "alarm", "clear"))) == 4
    assert "Server busy, 0x89: try later" in rig.daemon.log and "client_id" not in rig.daemon.log


@each_version
def test_a_refused_subscription_is_unhealthy_and_is_tried_again(rig, bus, door, version):
    code = 0x97 if version == "5" else 0x80
    door.script = lambda packet: suback(packet, code, version == "5") if packet.kind == SUBSCRIBE else None
    mqtt = rig.run(bus, url=door.url, mqtt=f"version: {version}")
    mqtt.values("press")
    overview = rig.overview()
    assert overview["status"] == "degraded" and "no command can arrive" in overview["broker"]["error"]
    door.script = lambda packet: None
    wait_for(lambda: rig.overview()["status"] == "ok")
    assert mqtt.set("press", do1="on") and door.connections == 1


@pytest.mark.parametrize("closes", [False, True])
def test_a_broker_that_refuses_only_the_topic_for_selections_costs_nothing_else(rig, bus, door, closes):
    def script(packet):
        if packet.kind == SUBSCRIBE and b"line1/cmd" in packet.raw:
            return door.CLOSE if closes else suback(packet, 0x80, False)

    door.script = script
    mqtt = rig.run(bus, url=door.url)
    assert mqtt.set("press", do1="on") and rig.overview()["status"] == "ok"
    assert rig.daemon.log.count("no command for a selection") == 1
    assert rig.daemon.log.count(": connected") == 1 and (closes or door.connections == 1)
    if not closes:
        door.script = lambda packet: None
        rig.daemon.await_log("subscribed to plant/line1/cmd")


def use_acl(rig, text):
    (rig.directory / "acl").write_text(text)
    if "broker" in vars(rig):
        rig.broker.process.send_signal(signal.SIGHUP)
    else:
        rig.use_broker(f"allow_anonymous true\nacl_file {rig.directory}/acl")


def set_aside(rig):
    return {entry["topic"]: entry["reason"] for entry in rig.overview()["outbox"]["set_aside"]}


def test_an_acl_that_denies_everything_for_a_while_loses_nothing(rig, bus):
    use_acl(rig, "topic readwrite plant/#\n")
    mqtt = rig.run(bus, mqtt="version: 5")
    mqtt.values("bench")
    use_acl(rig, "topic read plant/#\n")
    rig.broker.await_log("Reloading config")
    toggle_strap(rig, 5)
    rig.daemon.await_log("Not authorized")
    wait_for(lambda: rig.overview()["status"] == "degraded")
    use_acl(rig, "topic readwrite plant/#\n")
    assert len(assert_complete(mqtt.await_events("bench", 10, "alarm", "clear"))) == 10


def test_a_denied_topic_is_set_aside_across_a_restart_and_then_delivered_in_order(rig, bus):
    use_acl(rig, "topic readwrite plant/#\ntopic deny plant/line1/bench/event\n")
    mqtt = rig.run(bus, mqtt="version: 5")
    for total in (1, 2):
        toggle_strap(rig, 2)
        assert "Not authorized" in wait_for(lambda: set_aside(rig))["plant/line1/bench/event"]
        assert "plant/line1/bench/event" in rig.cli("status", status=None).stdout
        rig.sim("add press count1 1")
        mqtt.values("press", count1_total=total)
        if total == 1:
            rig.daemon.stop()
            rig.start()
    assert rig.overview()["status"] == "degraded" and not mqtt.all("bench/event")
    use_acl(rig, "topic readwrite plant/#\n")
    assert len(assert_complete(mqtt.await_events("bench", 8, "alarm", "clear"))) == 8
    wait_for(lambda: rig.overview()["status"] == "ok")


def test_a_denied_info_topic_holds_nothing_up(rig, bus):
    use_acl(rig, "topic readwrite plant/#\ntopic deny plant/line1/press/info\n")
    mqtt = rig.run(bus, mqtt="version: 5")
    rig.daemon.await_log("does not take plant/line1/press/info")
    rig.sim("add press count1 1")
    mqtt.values("press", count1=1)
    use_acl(rig, "topic readwrite plant/#\n")
    assert mqtt.latest("press/info") and mqtt.set("press", do1="on")


@each_version
def test_a_message_that_is_too_large_waits_until_the_broker_allows_it(rig, version):
    broker = rig.use_broker(general="max_packet_size 450")
    link = rig.line("tcp", "bench sp-jd02a 1 protocol=modbus-rtu", "text modbus 2 protocol=modbus-rtu")
    rig.sim("set text holding.0" + " 0x0101" * 100)
    text = "name: text, model: modbus, address: 2, points: {s: {holding: 0, type: string, length: 100}}"
    mqtt = rig.run(
        (link, BENCH + ", protocol: modbus-rtu", text + ", protocol: modbus-rtu, poll: 50ms"),
        mqtt=f"version: {version}",
    )
    wait_for(lambda: "plant/line1/text/state" in set_aside(rig))
    rig.sim("set text holding.0 0x4100", "set bench strap1 disconnected")
    assert mqtt.await_events("bench", 1, "alarm") and not mqtt.all("text/state")
    rig.daemon.stop()
    broker.stop()
    broker.configure("allow_anonymous true")
    broker.start()
    rig.mqtt = rig.subscribe()
    rig.start()
    rig.mqtt.values("text", s="A")
    assert assert_complete(rig.mqtt.all("text/state"))[0]["values"]["s"] == "\x01" * 200


def test_nats_closes_on_a_name_with_a_space_and_the_others_flow(rig, bus):
    rig.broker = rig.own(Nats(rig.directory))
    mqtt = rig.run((bus[0], BENCH.replace("name: bench", "name: bench 1"), PRESS))
    wait_for(lambda: len(set_aside(rig)) >= 3)
    assert "on a message for plant/line1/bench 1/" in rig.daemon.log and "client_id" not in rig.daemon.log
    rig.sim("every 50ms add press count1 1")
    mqtt.latest("press/state", lambda state: state["values"]["count1"] >= 100)
    # NATS may lose what it has acknowledged to a subscriber, so the outbox is asked instead.
    assert all("bench 1" in topic for topic in set_aside(rig)) and rig.overview()["outbox"]["dropped"] == 0
    assert rig.daemon.log.count(": connected") < 20


def test_qos_2_respects_a_limit_that_3_1_1_cannot_announce(rig):
    rig.use_broker(general="max_inflight_messages 10")
    rig.run(store_alarms(rig, 500), mqtt="qos: 2")
    assert_all_arrive(rig, 500)


LIMITS = [
    ("max_keepalive 10", "", "keepalive: 10"),
    ("retain_available false", "", "retain: false"),
    ("", "max_qos 1", "qos: 1"),
    ("", "max_qos 0", "qos: 0"),
]


@pytest.mark.parametrize("general, setting, key", LIMITS)
def test_what_a_broker_announces_is_followed(rig, bus, general, setting, key):
    broker = rig.use_broker(f"allow_anonymous true\n{setting}", general)
    connects = []
    door = rig.own(
        Gatekeeper(broker.port, lambda it: connects.append(it.raw) if it.kind == CONNECT else None)
    )
    rig.mqtt = rig.subscribe(version5=True)
    mqtt = rig.run(bus, url=door.url, mqtt="version: 5, qos: 2")
    toggle_strap(rig, 1)
    assert mqtt.await_events("bench", 2, "alarm", "clear") and mqtt.set("press", do1="on")
    keepalive = connects[-1].partition(b"MQTT")[2][2:4]
    assert int.from_bytes(keepalive, "big") == (10 if "keepalive" in key else 20)
    assert "lost" not in rig.daemon.log and "cannot connect" not in rig.daemon.log


@pytest.mark.parametrize("general, setting, key", LIMITS)
def test_under_3_1_1_the_log_names_the_key_to_set(rig, bus, general, setting, key):
    door = rig.own(Gatekeeper(rig.use_broker(f"allow_anonymous true\n{setting}", general).port))
    if "keepalive" in key:  # refused as Mosquitto does from 2.0.12 on
        door.script = lambda it: b"\x20\x02\x00\x02" if re.search(rb"MQTT\x04.\x00\x14", it.raw) else None
    rig.mqtt = rig.subscribe(version5=True)
    rig.write(bus, url=door.url, mqtt="qos: 2")
    rig.start().await_log(f'set "{key}"')
    rig.write(bus, url=door.url, mqtt=key)
    rig.reload()
    rig.mqtt.values("press")
    assert rig.mqtt.set("press", do1="on")


def test_nothing_is_retained_if_the_file_says_so(rig, bus):
    rig.run(bus, mqtt="retain: false").values("press")
    rig.daemon.kill()
    rig.mqtt.latest("status", online=False)
    assert rig.retained() == {}


def test_a_broker_that_is_slow_to_acknowledge_gets_each_message_in_order(rig, door):
    quiet = store_alarms(rig, 20)
    door.script = lambda packet: time.sleep(0.05) if packet.kind == PUBACK else None
    rig.run(quiet, url=door.url)
    assert_all_arrive(rig, 20)
    assert door.connections == 1
