"""Noise, echoes, late replies and odd values, in every protocol that they can touch."""

import itertools
import os
import struct
import threading
import time

import pytest

from fakes import SPEAKERS, Fake, box_reply, registers_reply, rtu
from processes import wait_for

each_protocol = pytest.mark.parametrize("protocol", SPEAKERS)
TWO_READS = "name: d, model: modbus, address: 1, poll: 100ms, points: {a: {holding: 10}, b: {holding: 200}}"
HELD = {10: 111, 200: 222}


def speak(rig, protocol, answer, options="", **fake_options):
    fake = rig.own(
        Fake(
            answer,
            None if protocol == "modbus-tcp" or fake_options else rig.directory / "pty",
            **fake_options,
        )
    )
    rig.write((f"{fake.link}, {options or 'timeout: 2s'}", SPEAKERS[protocol].device + ", poll: 30ms"))
    return fake


def assert_read_without_retries(rig, protocol, fake):
    speaker = SPEAKERS[protocol]
    rig.start()
    wait_for(lambda: len(fake.requests) >= 6)
    rig.mqtt.values("d", **{speaker.point: speaker.values[1]})
    (bus,) = rig.overview()["buses"]
    assert bus["timeouts"] == 0 and len(rig.mqtt.all("d/state")) == 1
    return bus


@pytest.mark.parametrize("retries", [0, 1, 2])
def test_a_late_reply_is_not_taken_for_the_next_register(rig, retries):
    def answer(request):
        address = int.from_bytes(request[2:4], "big")
        if address == 10 and len(fake.requests) % 8 == 3:
            time.sleep(0.45)
        return registers_reply(request, HELD[address])

    # A device takes its requests one at a time, also when they have piled up.
    fake = rig.own(
        Fake(
            lambda data: [
                fake.send(answer(data[i : i + 8])) or time.sleep(0.02) for i in range(0, len(data), 8)
            ]
            and None,
            rig.directory / "pty",
        )
    )
    mqtt = rig.run((f"{fake.link}, timeout: 300ms, retries: {retries}", TWO_READS + ", heartbeat: 0"))
    wait_for(lambda: len(fake.requests) > 25)
    seen = {(point, value) for state in mqtt.all("d/state") for point, value in state["values"].items()}
    assert seen - {("a", None), ("b", None)} == {("a", 111), ("b", 222)}
    assert rig.overview()["buses"][0]["timeouts"] > 0


@pytest.mark.parametrize("ending", ["reload", "kill"])
def test_a_reply_that_outlives_its_bus_is_not_taken_for_another_register(rig, ending):
    def answer(request):
        if len(fake.requests) != 4:  # the second read of the second round stays open
            return registers_reply(request, HELD[int.from_bytes(request[2:4], "big")])

    fake = rig.own(Fake(answer, rig.directory / "pty"))
    bus = (fake.link + ", timeout: 5s", TWO_READS + ", heartbeat: 0")
    mqtt = rig.run(bus)
    wait_for(lambda: len(fake.requests) == 4)
    fake.answer = lambda request: time.sleep(0.6) or answer(request)
    rig.write((bus[0], bus[1] + ", tags: {row: 1}"))
    rig.reload() if ending == "reload" else rig.daemon.kill() or rig.start().await_log("is running")
    time.sleep(0.3)  # the device's slowness
    fake.answer = answer
    fake.send(registers_reply(fake.requests[3], HELD[200]))
    mqtt.latest("d/state", lambda state: state["seq"] > 5)
    assert {tuple(state["values"].values()) for state in mqtt.all("d/state")} == {(111, 222)}


@pytest.mark.parametrize("piece", [1, 8, 15])
@pytest.mark.parametrize("question", ["01 03 02 00 00 01", "01 03 03 00 00 01", "01 03 70 00 00 01"])
def test_the_reply_to_another_master_is_not_ours(rig, question, piece):
    def answer(request):
        if len(fake.requests) % 3 != 0:
            return registers_reply(request, 7)
        stream = rtu(bytes.fromhex(question)) + registers_reply(request, 666)
        for at in range(0, len(stream), piece):
            fake.send(stream[at : at + piece])
            time.sleep(0.002)

    fake = speak(rig, "modbus-rtu", answer, "timeout: 200ms")
    rig.start()
    wait_for(lambda: len(fake.requests) > 10)
    assert [state["values"] for state in rig.mqtt.all("d/state")] == [{"v": 7}]
    assert "another master" in rig.overview()["buses"][0]["last_error"]
    assert rig.daemon.log.count("another master") == 1


def test_an_echo_is_no_other_master(rig):
    fake = speak(rig, "modbus-rtu", lambda request: request + registers_reply(request, 8))
    assert "last_error" not in assert_read_without_retries(rig, "modbus-rtu", fake)


def test_an_expired_modbus_tcp_reply_shares_a_segment_with_the_current_one(rig):
    def reply(request, value):
        return request[:4] + struct.pack(">HBBBH", 5, 1, 3, 2, value)

    fake = rig.own(
        Fake(
            lambda request: len(fake.requests) % 2 == 0
            and reply(fake.requests[-2], 111) + reply(request, 222)
        )
    )
    mqtt = rig.run((fake.link + ", timeout: 100ms", SPEAKERS["modbus-tcp"].device + ", poll: 0"))
    wait_for(lambda: len(fake.requests) > 8)
    assert [state["values"] for state in mqtt.all("d/state")] == [{"v": 222}]


@each_protocol
def test_an_echoing_adapter(rig, protocol):
    fake = speak(
        rig,
        protocol,
        lambda request: request + SPEAKERS[protocol].reply(request, 1),
        "echo: true, timeout: 2s",
    )
    assert assert_read_without_retries(rig, protocol, fake)["junk_bytes"] == 0


def test_the_echo_of_a_write_is_not_its_answer(rig):
    link = rig.line("serial", "d modbus 1", options="echo=on")
    mqtt = rig.run(
        (
            link + ", echo: true, timeout: 100ms",
            "name: 'd{address}', model: modbus, address: 1-2,"
            "points: {r: {holding: 0, writable: true}, c: {coil: 0, writable: true}}",
        )
    )
    assert mqtt.set("d1", r=5, c=True) == {"r": 5, "c": True}
    assert mqtt.refusal("d2", set={"r": 5}) == mqtt.refusal("d2", set={"c": True}) == "timeout"
    assert not any(status["online"] for status in mqtt.all("d2/status"))


@each_protocol
def test_noise_around_replies(rig, protocol):
    noise = itertools.cycle([b"\0", b"\xff", b"\0\0", b"\xff\0", b"\xff"])
    fake = speak(
        rig, protocol, lambda request: next(noise) + SPEAKERS[protocol].reply(request, 1) + next(noise)
    )
    assert assert_read_without_retries(rig, protocol, fake)["junk_bytes"] > 0


def test_a_crc_that_ends_in_zero(rig):
    value = next(value for value in range(65536) if registers_reply(b"\1\3", value)[-1] == 0)
    fake = speak(rig, "modbus-rtu", lambda request: registers_reply(request, value) + b"\0")
    assert rig.start() and rig.mqtt.values("d", v=value) and fake.requests


@each_protocol
def test_a_damaged_frame_never_decodes(rig, protocol):
    speaker = SPEAKERS[protocol]
    # Where there is no checksum, only damage to the frame's form can be seen.
    places = itertools.cycle(
        {"modbus-tcp": [0, 1, 2, 6, 7], "sz06-ascii": [0, 1, 4, 12, 13, 16]}.get(protocol, range(7))
    )

    def answer(request):
        if len(fake.requests) % 2 == 0:
            return speaker.reply(request, 1)
        frame = bytearray(speaker.reply(request, 0))
        frame[next(places)] ^= 0x44
        return frame

    fake = speak(rig, protocol, answer, "timeout: 150ms")
    rig.start()
    wait_for(lambda: len(fake.requests) > 16)
    assert {state["values"][speaker.point] for state in rig.mqtt.all("d/state")} == {speaker.values[1]}


def test_a_wrong_count_that_passes_the_sum_is_read_again(rig):
    counts = iter([1000, 1000, 1001, 900000, 1002, 3, 1003])

    def answer(request):
        return box_reply(request, next(counts, 1004) if request[6] == ord("Q") else 0)

    mqtt = rig.run((rig.own(Fake(answer)).link, "name: d, model: sp-wg200a, address: 1, poll: 20ms"))
    mqtt.values("d", count1=1004)
    assert [state["values"]["count1_total"] for state in mqtt.all("d/state")] == [
        1000,
        1001,
        1002,
        1003,
        1004,
    ]


@each_protocol
def test_a_reply_in_pieces(rig, protocol):
    def answer(request):
        frame = SPEAKERS[protocol].reply(request, 1)
        for at in range(0, len(frame), 3):
            time.sleep(0.02)
            fake.send(frame[at : at + 3])

    fake = speak(rig, protocol, answer)
    assert_read_without_retries(rig, protocol, fake)


@each_protocol
def test_a_gateway_that_greets_and_sends_keep_alives(rig, protocol):
    fake = speak(
        rig,
        protocol,
        lambda request: b"www.usr.cn*" + SPEAKERS[protocol].reply(request, 1) + b"ping\r\n",
        greeting=b"ID:12345678901:*",
    )
    assert assert_read_without_retries(rig, protocol, fake)["junk_bytes"] > 60


def test_a_device_that_needs_a_gap(rig):
    link = rig.line("serial", "m modbus 1", "s sp-jd02a 1", "dead sp-jd02a 2")
    rig.sim("set dead silent 1")
    mqtt = rig.run(
        (
            link + ", gap: 40ms, timeout: 100ms",
            "name: 's{address}', model: sp-jd02a, address: 1-2, poll: 0",
            "name: m, model: modbus, address: 1, poll: 0, points: {v: {holding: 0, writable: true}}",
        )
    )
    rig.sim("set m damage 1")
    mqtt.set("m", v=1)
    rig.sim.await_more("s", 5)
    assert rig.sim.stats("a")["shortest_gap_us"] >= 40000


def test_the_modbus_gap_is_never_cut_short(rig):
    rig.run((rig.line("serial", "d modbus 1"), TWO_READS.replace("100ms", "0")))
    rig.sim.await_more("d", 100)
    assert rig.sim.stats("a")["shortest_gap_us"] >= 3646


def test_a_refused_register_splits_its_read(rig):
    link = rig.line("tcp", "d modbus 1")
    rig.sim("set d holding.0 1 2 3 4 5", "set d refuse 2")
    points = ", ".join(f"p{n}: {{holding: {n}}}" for n in range(5))
    mqtt = rig.run((link, f"name: d, model: modbus, address: 1, poll: 50ms, points: {{{points}}}"))
    state = mqtt.values("d")
    assert state["values"] == {"p0": 1, "p1": 2, "p2": None, "p3": 4, "p4": 5}
    assert state["errors"] == {"p2": "exception 2 (Illegal data address)"}
    rig.sim("set d refuse -1")
    assert "errors" not in mqtt.values("d", p2=3)


@pytest.mark.parametrize("mute", HELD)
def test_a_register_that_is_never_served_does_not_take_the_device_offline(rig, mute):
    def answer(request):
        address = int.from_bytes(request[2:4], "big")
        return address != mute and registers_reply(request, HELD[address])

    fake = rig.own(Fake(answer, rig.directory / "pty"))
    mqtt = rig.run((fake.link + ", timeout: 100ms", TWO_READS))
    wait_for(lambda: len(fake.requests) > 12)
    assert mqtt.values("d")["values"] == {"a": None if mute == 10 else 111, "b": None if mute == 200 else 222}
    assert [status["online"] for status in mqtt.all("d/status")] == [True]


def test_a_gateway_that_reports_its_device_silent(rig):
    fake = rig.own(Fake(lambda request: rtu(request[:1] + b"\x83\x0B")))
    mqtt = rig.run((fake.link, SPEAKERS["modbus-rtu"].device))
    assert "exception 11" in mqtt.online("d", False)["reason"]


def test_odd_values_stay_valid_json(rig):
    link = rig.line("tcp", "d modbus 1 registers=65536")
    rig.sim("set d holding.0 0x7FC0 0 0x7F80 0 0x8000 0x2241 0xFF5C 0x0042 0x4344 1", "set d holding.65535 9")
    mqtt = rig.run(
        (
            link,
            """name: 电表 "1", model: modbus, address: 1, tags: {车间: <一号>}, points: {
        nan: {holding: 0, type: float32}, inf: {holding: 2, type: float32}, last: {holding: 65535},
        none: {holding: 4, type: int16, invalid: 0x8000}, text: {holding: 5, type: string, length: 4},
        开关: {holding: 9, enum: {0: off, 1: on, 2: no}}, same: {holding: 0x9}}""",
        )
    )
    state = mqtt.values('电表 "1"')
    assert state["values"] == {
        "nan": None,
        "inf": None,
        "none": None,
        "text": '"A\ufffd\\',
        "开关": "on",
        "same": 1,
        "last": 9,
    }
    assert set(state["errors"]) == {"nan", "inf", "none"}
    mqtt.latest('电表 "1"/info', tags={"车间": "<一号>"})


def test_a_flood_of_junk_starves_no_other_bus_and_fills_no_log(rig):
    noisy = rig.own(Fake(lambda request: None))
    flooding = threading.Event()

    def flood():
        while not flooding.is_set():
            noisy.send(os.urandom(4096))

    mqtt = rig.run(
        (
            noisy.link,
            *(
                speaker.device.replace("name: d", f"name: {name}")
                for name, speaker in SPEAKERS.items()
                if name in ("sunpn", "modbus-rtu", "sz06-hex")
            ),
        ),
        (rig.line("serial", "d sp-jd02a 1"), "name: d, model: sp-jd02a, address: 1, poll: 50ms"),
    )
    thread = threading.Thread(target=flood, daemon=True)
    thread.start()
    try:
        wait_for(lambda: rig.overview()["buses"][0]["junk_bytes"] > 1000000)
        rig.sim("set d strap1 away")
        mqtt.values("d", strap1="away")
    finally:
        flooding.set()
    thread.join()
    assert len(rig.daemon.log.splitlines()) < 15
