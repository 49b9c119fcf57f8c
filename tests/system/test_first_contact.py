"""A first real line: devices that read their manuals otherwise than we did, and a status that says why."""

import struct
import time

import pytest

from fakes import MODBUS, SPEAKERS, Fake, registers_reply, rtu, sunpn
from processes import wait_for
from rig import cli

THREE = (
    "name: m, model: modbus, address: 1, poll: 20ms,"
    "points: {a: {holding: 0}, b: {holding: 1}, c: {holding: 2}}"
)
PRESS = "name: press, model: sp-usb300a, address: 1, poll: 20ms"


def tcp_device(rig, header, tail="06 0100 0000 0034"):
    """`header` is what follows the transaction id."""
    return rig.own(Fake(lambda request: request[:2] + bytes.fromhex(header + tail)))


@pytest.mark.parametrize(
    "header, tail",
    [
        ("0000 000A 01 03", "06 0100 0000 0034 5F"),
        ("0000 000B 01 03", "06 0100 0000 0034"),
        ("0000 0006 01 03", "06 0100 0000 0034"),
        ("0000 0009 01 03", "06 0100 0000 0034 5F5F"),
        ("0000 0009 01 03", "03 0100 0000 0034"),
        ("0000 0009 FF 03", "06 0100 0000 0034"),
    ],
)
def test_a_header_slip_that_leaves_the_answer_certain(rig, header, tail):
    device = tcp_device(rig, header, tail)
    rig.run((device.link, THREE)).values("m", a=256, b=0, c=52)
    wait_for(lambda: len(device.requests) > 20)
    assert rig.overview()["buses"][0]["timeouts"] == 0


def test_a_device_that_always_gives_transaction_0(rig):
    device = rig.own(Fake(lambda _: bytes.fromhex("0000 0000 0009 01 03 06 0100 0000 0034")))
    mqtt = rig.run((device.link + ", timeout: 100ms", THREE))
    assert "ignore_transaction_id: true" in mqtt.online("m", False)["reason"]
    rig.write((device.link, THREE + ", ignore_transaction_id: true"))
    rig.reload()
    mqtt.values("m", a=256, b=0, c=52)


def test_a_dongle_that_hangs_up_on_an_early_request(rig):
    def answer(request):
        if time.monotonic() - connected_at[0] < 1:
            return device.hang_up(list(device.streams)[-1])
        return SPEAKERS["modbus-tcp"].reply(request, 0)

    device, connected_at = rig.own(Fake(answer)), [0]
    accept = device._accept
    device._accept = lambda: connected_at.insert(0, time.monotonic()) or accept()
    rig.run((device.link + ", connect_delay: 1200ms", f"name: m, poll: 0, {MODBUS}")).values("m", v=7)
    wait_for(lambda: len(device.requests) > 200)
    assert device.connections == 1


def flipped(frame):
    return frame[:-1] + bytes([frame[-1] ^ 1])


RTU, ASCII, MONITOR = (
    f"{MODBUS}, protocol: modbus-rtu",
    f"{MODBUS}, protocol: modbus-ascii",
    "model: sp-jd02a, address: 1",
)


@pytest.mark.parametrize(
    "device, answer, words",
    [
        (RTU, lambda request: request, ["echo: true"]),
        (MONITOR, lambda request: request, ["echo: true"]),
        (RTU, lambda request: flipped(registers_reply(request, 7)), ["bad checksum", "baud"]),
        (ASCII, lambda _: b":0103020007F2\r\n", ["bad checksum", "LRC"]),
        (MONITOR, lambda _: flipped(sunpn(0x0A, "R", 1, bytes(6))), ["bad checksum"]),
        (RTU, lambda _: rtu(b"\x09\x03\x02\x00\x07"), ["another unit", "9"]),
        (MODBUS, lambda request: request[:4] + bytes.fromhex("0005 09 03 02 0007"), ["another unit", "9"]),
        (MONITOR, lambda _: sunpn(0x0A, "R", 1, bytes(6), address=9), ["another unit", "9"]),
        (MONITOR, lambda _: sunpn(0x0A, "R", 1, bytes(3)), ["length", "model: sp-jd01c"]),
        (RTU, lambda request: registers_reply(request, 7, 8), ["another length"]),
        (RTU, lambda request: registers_reply(request, 7)[:5], ["cut short"]),
        (MODBUS, lambda _: rtu(b"\x01\x03\x02\x00\x07"), ["protocol: modbus-rtu"]),
        (RTU, lambda _: bytes.fromhex("00 F8 78 80 F8"), ["no modbus-rtu frame", "baud"]),
        (RTU, lambda _: bytes.fromhex("02 03 02 00 00 01 85 81"), ["another master"]),
    ],
)
def test_the_status_and_get_say_what_was_wrong_with_the_bytes(rig, device, answer, words):
    mqtt = rig.run((rig.own(Fake(answer)).link + ", timeout: 100ms", f"name: d, {device}"))
    reason = mqtt.online("d", False)["reason"]
    assert reason.startswith("timeout: no valid reply; ") and all(word in reason for word in words), reason
    assert rig.overview()["devices"][0]["reason"] == reason and len(mqtt.all("d/status")) == 1
    rig.daemon.stop()
    assert words[0] in rig.cli("get", "d", status=1).stderr


def test_a_reply_that_comes_too_late_is_named(rig):
    link = rig.line("tcp", "d modbus 1")
    rig.sim("set d delay_ms 300")
    mqtt = rig.run((link + ", timeout: 100ms", f"name: d, {MODBUS}"))
    mqtt.latest("d/status", lambda status: 'raise "timeout"' in status["reason"])


def test_scan_refuses_a_gateway_that_the_daemon_holds(rig):
    link = rig.line("tcp", "press sp-usb300a 1")
    rig.run((link, PRESS)).values("press")
    for place in (link.split()[1], link.split()[1].replace("127.0.0.1", "localhost")):
        for tool in ("scan", "address"):
            assert "in use by a running fieldpost" in cli(tool, place, status=1).stderr
    assert rig.sim.stats("a")["connections"] == 1
    rig.daemon.stop()
    assert "sp-usb300a" in cli("scan", link.split()[1], "--addresses", "1", "--protocols", "sunpn").stdout


@pytest.mark.parametrize("quirk", ["real_slots", "single_reads"])
def test_a_box_with_other_bulk_reads_or_none(rig, quirk):
    link = rig.line("tcp", "press sp-usb300a 1")
    rig.sim(f"set press {quirk} 1", "set press count4 9", "set press di4 closed", "set press ai4 0x44CA")
    assert "sp-usb300a" in cli("scan", link.split()[1], "--addresses", "1", "--protocols", "sunpn").stdout
    mqtt = rig.run((link + ", timeout: 100ms, retries: 0", PRESS))
    assert "errors" not in mqtt.values("press", count4=9, di4=True, ai4=3.302)
    assert mqtt.set("press", do6="on", count4=0) and mqtt.values("press", do6="on", count4=0, count4_total=9)
    timeouts = rig.overview()["buses"][0]["timeouts"]
    rig.sim.await_more("press", 200)
    assert rig.overview()["buses"][0]["timeouts"] == timeouts and not mqtt.events("press", "offline")
    rig.sim("set press silent 1")
    mqtt.online("press", False)
    rig.sim("set press silent 0", "add press count4 1")
    mqtt.values("press", count4_total=10)
    rig.daemon.stop()
    assert rig.cli("get", "press", "count4").stdout.split() == ["count4", "1"]


def test_a_box_that_misses_its_first_bulk_read_goes_back_to_them(rig):
    link = rig.line("tcp", "press sp-usb300a 1")
    rig.sim("trace frames", "set press damage 1")
    rig.run((link + ", timeout: 100ms", PRESS)).values("press")
    rig.sim.await_more("press", 60)
    assert {bytes.fromhex(frame)[9] for frame in rig.sim.received()[-20:]} == {9, 17}


def test_a_gateway_that_polls_its_monitors_by_itself(rig):
    gateway = rig.own(Fake(lambda _: None))
    devices = [
        "name: b, model: sp-jd02a, address: 1, poll: never",
        "name: mat, model: sp-jd01c, address: 2, poll: never",
    ]
    mqtt = rig.run((gateway.link, *devices))
    wait_for(lambda: gateway.connections)
    gateway.send(
        sunpn(0x0A, "R", 1, bytes([1, 0, 0, 3, 0, 0])) + sunpn(0x0A, "R", 2, bytes([0, 0, 94, 2]), address=2)
    )
    assert mqtt.await_events("b", 1, "alarm") and mqtt.values("mat", resistance=0.94, mode="mat")
    gateway.send(sunpn(0x0A, "R", 1, bytes([1, 0, 50]), address=2))
    assert mqtt.values("mat", strap1="disconnected", resistance=0.5, mode="mat") and not gateway.requests


def test_the_status_says_when_the_gateway_polls_too(rig):
    link = rig.line("tcp", "b sp-jd02a 1")
    rig.run((link, f"name: b, {MONITOR}, poll: 1h")).values("b")
    assert "warning" not in rig.overview()["buses"][0]
    rig.sim("set b uploads 1", "set b strap2 away", "every 20ms report b")
    rig.mqtt.values("b", strap2="away")
    wait_for(lambda: "seems to be polling" in rig.cli("status").stdout)


def test_the_sp_jd01c_as_its_manual_prints_it(rig):
    printed_status = "2A 00 02 00 01 0A 52 00 04 01 00 00 5E 01 ED"
    printed_write = "3A 00 01 00 02 0A 70 00 07 03 0D AC 00 4B 00 00 05 00 CA"
    assert (
        "wrist_strap" in cli("decode", printed_status).stdout
        and "0.75" in cli("decode", printed_write).stdout
    )
    link = rig.line("serial", "mat sp-jd01c 1")
    rig.sim("set mat printed_forms 1", "set mat sensor 0")
    assert "sp-jd01c" in cli("scan", link.split()[1], "--addresses", "1", "--protocols", "sunpn").stdout
    rig.sim("trace frames")
    mqtt = rig.run((link, "name: mat, model: sp-jd01c, address: 1"))
    assert (
        mqtt.get("mat", "alarm_delay") == {"alarm_delay": 5}
        and "unmonitored" not in rig.overview()["devices"][0]
    )
    assert mqtt.set("mat", mode="off") and printed_write in rig.sim.received()
    mqtt.values("mat", mode="off")
    assert rig.overview()["devices"][0]["unmonitored"] and "unmonitored" in rig.cli("status").stdout


def test_scan_knows_an_sp_jd01c_by_its_long_status_alone(rig):
    device = rig.own(
        Fake(lambda request: request[6:10] == b"R\x00\x01\x02" and sunpn(0x0A, "R", 2, bytes(4)))
    )
    assert (
        "sp-jd01c" in cli("scan", device.link.split()[1], "--addresses", "1", "--protocols", "sunpn").stdout
    )


def test_the_address_of_one_monitor_behind_a_gateway(rig):
    place = rig.line("tcp", "box sp-wg200a 1", "new sp-jd02a 1", "old sp-jd02a 2").split()[1]
    options = ["--timeout", "100ms", "--current", "1"]
    assert "--product" in cli("address", place, "7", *options, status=1).stderr
    assert "already" in cli("address", place, "2", *options, "--product", "monitor", status=1).stderr
    cli("address", place, "7", *options, "--product", "monitor")
    cli("address", place, "9", "--timeout", "100ms", "--product", "sp-wg200a")
    assert [rig.sim.get(name, "address") for name in ("box", "new", "old")] == [9, 7, 2]


def test_a_barcode_that_is_text(rig):
    link = rig.line("tcp", "box sp-wg200a 1")
    mqtt = rig.run((link, "name: box, model: sp-wg200a, address: 1, poll: 20ms, points: {barcode: {}}"))
    for count, code in enumerate([b'PN-"0042', b"PN-\x000042"], 1):
        rig.sim(f"set box barcode {struct.unpack('>Q', code)[0]}")
        event = mqtt.await_events("box", count, "card")[-1]
        assert (
            event["value"] == int.from_bytes(code, "big")
            and event.get("text") == ['PN-"0042', None][count - 1]
        )


def test_a_command_waits_for_a_sleeping_node(rig):
    link = rig.line("serial", "node sz06 12345678")
    rig.sim("set node awake_ms 300")
    mqtt = rig.run((link + ", timeout: 100ms", "name: node, model: sz06, address: 12345678, poll: never"))
    assert mqtt.refusal("node", set={"sleep_time": 60}, timeout=0.5) == "expired"
    before = rig.sim.get("node", "requests")
    mqtt.publish("node", {"id": "w", "set": {"sleep_time": 60}, "timeout": 20})
    wait_for(
        lambda: rig.sim.get("node", "requests") == before + 2 and rig.overview()["buses"][0]["timeouts"] == 4
    )
    rig.sim("report node")
    reply = mqtt.latest("node/reply", id="w")
    assert reply["ok"] and "cannot be polled" in reply["warning"] and rig.sim.get("node", "writes") == 1
