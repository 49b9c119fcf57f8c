"""Modbus points as real devices have them, against libmodbus's server."""

import struct

import pytest

from fakes import Plc
from processes import wait_for
from rig import cli

DEVICE = "name: m, model: modbus, address: 1, poll: 20ms"


def run(rig, points, *registers, more="", poll="20ms"):
    link = rig.line("tcp", "m modbus 1")
    rig.sim("trace frames", *(f"set m {words}" for words in registers))
    return rig.run((link, f"{DEVICE.replace('20ms', poll)}, {more} points: {{{points}}}"))


def holding(rig, first, count=1):
    return [rig.sim.get("m", f"holding.{first + at}") for at in range(count)]


def reads(rig):
    """(first, count) of each read of holding registers so far."""
    frames = map(bytes.fromhex, rig.sim.received())
    return [struct.unpack(">HH", frame[8:12]) for frame in frames if frame[7] == 3]


@pytest.mark.parametrize(
    "keys, registers, value",
    [
        ("bits: 8-15, sign: magnitude", [0x0586], 5),
        ("bits: 0-7, sign: magnitude", [0x0586], -6),
        ("bits: 0-7, sign: twos", [0x0586], -122),
        ("type: int16, bits: 4-7", [0xFF8F], 8),
        ("type: uint32, order: CDAB, bits: 12-19, scale: 0.5", [0x3000, 0x0002], 17.5),
        ("type: bcd16, bits: 8-15", [0x5912], 59),
        ("type: uint32, sign: magnitude", [0x8000, 0x0020], -32),
        ("bits: 2-3, enum: {0: stop, 2: run}", [0xFFFB], "run"),
        ("type: uint48", [1, 2, 3], 2**32 + 2 * 2**16 + 3),
        ("type: int48, order: CDAB", [0xFFFE, 0xFFFF, 0xFFFF], -2),
        ("type: float32, enum: {0: none, 3: three-wire}", [0x4040, 0], "three-wire"),
        ("type: string, length: 3, chars: 1", [0x53, 0x4E, 0], "SN"),
        ("type: string, length: 2, encoding: gbk", [0xD6D0, 0xCEC4], "中文"),
    ],
)
def test_a_coding_reads_and_writes_only_its_own_bits(rig, keys, registers, value):
    mqtt = run(
        rig, f"v: {{holding: 0, writable: true, {keys}}}", f"holding.0 {' '.join(map(str, registers))}"
    )
    mqtt.values("m", v=value)
    other = {"run": "stop", "three-wire": "none"}.get(value, "x" if isinstance(value, str) else 1)
    assert mqtt.set("m", v=other) == {"v": other} and holding(rig, 0, len(registers)) != registers
    assert mqtt.set("m", v=value) == {"v": value} and holding(rig, 0, len(registers)) == registers


def test_padding_no_data_codes_and_names(rig):
    mqtt = run(
        rig,
        "padded: {holding: 0, type: string, length: 3}, wide: {holding: 3, type: string, length: 2},"
        "kWh/h+: {holding: 5, type: int16, invalid: [-32768, 0x7FFF]},"
        "high: {holding: 6, bits: 8-15, invalid: 0xFF}, low: {holding: 6, bits: 0-7, invalid: 0xFF},"
        "pair: {holding: 7, type: uint32}, plain: {holding: 7, type: uint32, order: ABCD}",
        "holding.0 0x4142 0x20FF 0xFFFF 0x41 0x42 0x7FFF 0xFF07 1 0",
        more="order: CDAB,",
    )
    state = mqtt.values("m", padded="AB", wide=None, high=None, low=7, pair=1, plain=65536)
    assert state["values"]["kWh/h+"] is None and "chars: 1" in state["errors"]["wide"]
    rig.sim("set m holding.5 0x8001")
    mqtt.values("m", **{"kWh/h+": -32767})


def test_a_string_beyond_max_registers_is_read_in_pieces(rig):
    words = " ".join(str(0x4161 + 0x101 * at) for at in range(5))
    mqtt = run(
        rig, "s: {holding: 0, type: string, length: 5}", f"holding.0 {words}", more="max_registers: 2,"
    )
    assert mqtt.values("m", s="AaBbCcDdEe") and mqtt.get("m", "s") == {"s": "AaBbCcDdEe"}
    assert set(reads(rig)) == {(0, 2), (2, 2), (4, 1)}


@pytest.mark.parametrize("place", [1, 100])
def test_a_scale_register(rig, place):
    mqtt = run(
        rig,
        f"power: {{holding: 0, scale_from: shift, writable: true}}, shift: {{holding: {place}, type: int16,"
        "invalid: 0x8000, poll: never}, energy: {holding: 200, scale_from: shift, counter: true}",
        "holding.0 25000",
        "holding.200 1000",
        f"holding.{place} 0xFFFD",
    )
    assert mqtt.values("m", power=25)["values"] == {"power": 25, "energy": 1, "energy_total": 1}
    assert mqtt.set("m", power=1.5) == {"power": 1.5} and holding(rig, 0) == [1500]
    assert mqtt.refusal("m", set={"power": 70}) == "bad_value"
    rig.sim(f"set m holding.{place} 0x8000")
    assert "scaled from" in mqtt.values("m", power=None)["errors"]["power"]
    assert mqtt.refusal("m", set={"power": 1}) == "device_error" and holding(rig, 0) == [1500]
    rig.sim("set m holding.200 120")
    rig.sim.await_more("m", 10)
    rig.sim(f"set m holding.{place} 0xFFFE")
    mqtt.values("m", power=15, energy_total=1.2)
    rig.daemon.stop()
    assert rig.cli("get", "m", "power").stdout.split() == ["power", "15"]
    rig.cli("set", "m", "power=2")
    assert holding(rig, 0) == [200]


def test_a_value_gets_the_exponent_of_its_own_poll(rig):
    def flip(_function, address, _count):
        if address == 0:
            plc.registers[0], plc.registers[20] = (250, 0xFFFF) if plc.registers[20] == 0 else (25, 0)

    plc = rig.own(Plc(flip))
    points = "points: {v: {holding: 0, scale_from: e}, e: {holding: 20, type: int16}}"
    mqtt = rig.run((plc.link, f"{DEVICE}, {points}"))
    mqtt.latest("m/state", lambda state: state["seq"] > 10)
    assert {state["values"]["v"] for state in mqtt.all("m/state")} == {25}


def test_limits_on_writes(rig):
    link = rig.line("tcp", "m modbus 1 protocol=modbus-rtu", "mat sp-jd01c 1")
    mqtt = rig.run(
        (
            link,
            DEVICE + ", protocol: modbus-rtu,"
            "points: {v: {holding: 0, scale: 0.1, writable: true, min: 5, max: 50}}",
            "name: mat, model: sp-jd01c, address: 1, points: {upper_limit: {max: 35}}",
        )
    )
    assert {"min": 5, "max": 50}.items() <= mqtt.latest("m/info")["points"]["v"].items()
    for device, wanted in [("m", {"v": 4.9}), ("m", {"v": 50.1}), ("mat", {"upper_limit": 35.01})]:
        assert mqtt.refusal(device, set=wanted) == "bad_value" and rig.sim.get(device, "writes") == 0
    assert mqtt.set("m", v=50) and mqtt.set("m", v=5) and mqtt.set("mat", upper_limit=35)


def test_points_with_periods_of_their_own(rig):
    points = "fast: {holding: 0, poll: 20ms}, usual: {holding: 50}, slow: {holding: 100, poll: 1h},"
    mqtt = run(rig, points + "setting: {holding: 150, poll: never}", "holding.100 7", poll="200ms")
    assert mqtt.values("m")["values"] == {"fast": 0, "usual": 0, "slow": 7}
    rig.sim("set m holding.100 8", "set m holding.50 1")
    assert mqtt.values("m", usual=1)["values"]["slow"] == 7
    wait_for(lambda: reads(rig).count((50, 1)) >= 6)
    counts = [[first for first, _ in reads(rig)].count(first) for first in (0, 50, 100, 150)]
    assert counts[0] > 2 * counts[1] and counts[2:] == [1, 0]
    assert not mqtt.latest("m/info")["points"]["setting"]["polled"]
    rig.sim("set m silent 1")
    mqtt.online("m", False)
    rig.sim("set m silent 0")
    mqtt.values("m", slow=8)


def test_the_end_of_a_delay_reads_a_slow_point_once_more(rig):
    slow = "slow: {holding: 100, poll: 1h, alarm: {above: 5, delay: 300ms}}, slower: {holding: 150, poll: 2h}"
    mqtt = run(rig, "usual: {holding: 0}, " + slow, "holding.100 7", poll="10min")
    mqtt.await_events("m", 1, "alarm")
    assert [first for first, _ in reads(rig)] == [0, 100, 150, 0, 100]


def test_a_slow_point_that_is_held_is_seen_to_hold_after_one_write(rig):
    slow = "slow: {holding: 100, poll: 1h, scale_from: e, writable: true}, e: {holding: 150, type: int16}"
    mqtt = run(rig, "usual: {holding: 0}, " + slow, "holding.150 1", more="settings: {slow: 70},")
    mqtt.values("m", slow=70)
    rig.sim.await_more("m", 30)
    assert rig.sim.get("m", "writes") == 1 and holding(rig, 100) == [7]


def test_one_polled_point_of_a_device_that_is_never_polled(rig):
    mqtt = run(rig, "other: {holding: 0}, watched: {holding: 9, poll: 20ms}", poll="never")
    rig.sim("set m holding.9 3")
    assert mqtt.values("m", watched=3, other=None) and set(reads(rig)) == {(9, 1)}


def test_adjacent_settings_take_one_request_and_no_other_is_touched(rig):
    link = rig.line("tcp", "m modbus 1")
    rig.sim("trace frames")
    settings = ", ".join(f"p{at}: {{holding: {at}, poll: never}}" for at in range(9))
    rig.write((link, f"{DEVICE}, points: {{{settings}}}"))
    assert len(rig.cli("get", "m", *"p3 p1 p7 p2 p4 p6 p5".split()).stdout.splitlines()) == 7
    assert reads(rig) == [(1, 7)]


def test_writes_that_cannot_be_read_back_where_they_went(rig):
    def mirror(*_):
        plc.registers[1], plc.registers[3] = plc.registers[21], 0

    plc = rig.own(Plc(lambda function, address, _: 2 if (function, address) == (3, 2) else mirror()))
    mqtt = rig.run(
        (
            plc.link,
            DEVICE + ", points: {speed: {holding: 1, writable: true, write_to: 21},"
            "start: {holding: 2, writable: true, readable: false},"
            "reset: {ref: 40004, writable: true, verify: false}}",
        )
    )
    assert mqtt.values("m")["values"] == {"speed": 0, "reset": 0}
    assert "verified" not in mqtt.command("m", set={"speed": 9}) and mqtt.values("m", speed=9)
    for point in ("start", "reset"):
        assert {"ok": True, "verified": False}.items() <= mqtt.command("m", set={point: 1}).items()
    assert plc.writes == [(6, 21, [9]), (6, 2, [1]), (6, 3, [1])]
    assert mqtt.refusal("m", get=["start"]) == "forbidden"


def test_hysteresis(rig):
    mqtt = run(rig, "level: {holding: 0, scale: 0.01, alarm: {below: 1.6, hysteresis: 0.4}}", "holding.0 170")
    for raw in [159, 161] * 10 + [199, 200]:
        rig.sim(f"set m holding.0 {raw}")
        mqtt.values("m", level=raw / 100)
    assert [event["value"] for event in mqtt.await_events("m", 2, "alarm", "clear")] == [1.59, 2]


def test_a_devices_own_gap_high_addresses_and_padded_names(rig):
    link = rig.line("serial", "a modbus 7", "b modbus 255")
    points = "model: modbus, poll: 0, gap: 30ms, points: {v: {holding: 0}}"
    mqtt = rig.run((link, f"name: 'm{{address:02}}', address: [7, 255], {points}"))
    assert mqtt.values("m07") and mqtt.values("m255")
    rig.sim.await_more("b", 5)
    assert rig.sim.stats("a")["shortest_gap_us"] >= 30000


@pytest.mark.parametrize("kind", ["serial", "tcp"])
def test_ascii_beside_another_protocol_and_in_scan(rig, kind):
    link = rig.line(kind, "m modbus 1 protocol=modbus-ascii", "bench sp-jd02a 1", options="baud=0")
    found = cli("scan", link.split()[1], "--addresses", "1-2", "--wait", "0").stdout
    assert "model: modbus, protocol: modbus-ascii, address: 1" in found
    long = "points: {s: {holding: 0, type: string, length: 123, writable: true}}"
    mqtt = rig.run(
        (link, f"{DEVICE}, protocol: modbus-ascii, {long}", "name: b, model: sp-jd02a, address: 1")
    )
    rig.sim("set m damage 1")
    assert mqtt.set("m", s="x" * 246) and mqtt.values("m", s="x" * 246) and mqtt.values("b", strap1="ok")


def test_decode_of_the_ascii_example_in_the_modbus_specification():
    for frame in (":F7031389000A60", b":F7031389000A60\r\n".hex()):
        text = cli("decode", frame).stdout
        assert "Modbus ASCII" in text and "5001" in text and "60, good" in text
    assert "should be 60" in cli("decode", ":F7031389000A61", status=1).stderr


def test_check_lists_wire_addresses_and_sizes_a_gateway(rig):
    points = "points: {v: {ref: 40500, writable: true}, s: {holding: 0, type: string, length: 40, poll: 10s}}"
    device = f"name: 'm{{address}}', model: modbus, address: 1-30, {points}"
    rig.write(("tcp: 127.0.0.1:1, gateway_baud: 9600", device), url="mqtt://127.0.0.1:1")
    text = rig.cli("check", "--points").stdout
    # 30 x ((8 + 7 + 3.5) bytes a second + (8 + 85 + 3.5) every ten) x 10 bits at 9600 baud
    assert "holding 499 (0x01F3), function 3" in text and "load 88%" in text and "warning" not in text
    rig.write(("tcp: 127.0.0.1:1, gateway_baud: 4800", device), url="mqtt://127.0.0.1:1")
    assert "cannot meet its poll periods" in rig.cli("check").stdout


@pytest.mark.parametrize(
    "keys, words",
    [
        ("holding: 0, bits: 8-16", "within 0 and 15"),
        ("holding: 0, bits: 0-3, bit: 1", '"bits"'),
        ("holding: 0, type: float32, bits: 0-3", "whole-number"),
        ("holding: 0, type: float32, sign: twos", '"sign"'),
        ("holding: 0, bit: 2, sign: twos", '"sign"'),
        ("coil: 0, bits: 0-1", "one bit"),
        ("holding: 0, chars: 1", "type: string"),
        ("holding: 0, type: string, length: 1, encoding: klingon", "no encoding"),
        ("holding: 0, scale_from: v", "another point"),
        ("holding: 0, scale_from: shfit", 'did you mean "shift"'),
        ("holding: 0, scale_from: shift, enum: {0: a}", "for numbers"),
        ("holding: 0, scale_from: shift, counter: {wrap: 9}", "cannot go with"),
        ("holding: 0, invalid: []", "from 1 to"),
        ("holding: 0, writable: true, min: 2, max: 1", "is above"),
        ("input: 0, max: 1", "limits writes"),
        ("holding: 0, poll: never, alarm: {above: 1}", "not polled"),
        ("holding: 0, poll: never, counter: true", "not polled"),
        ("holding: 0, readable: false", "writable: true"),
        ("holding: 0, readable: false, writable: true, poll: 1s", "cannot be polled"),
        ("holding: 0, readable: false, writable: true, bit: 1", "can be read"),
        ("holding: 0, verify: false", "writable: true"),
        ("holding: 0, write_to: 5", "writable: true"),
        ("ref: 40001, writable: true, write_to: 5", "a reference too"),
        ("holding: 0, alarm: {is: 1, hysteresis: 1}", "goes with"),
        ("holding: 0, alarm: {above: 2, below: 1, hysteresis: 2}", "never end"),
    ],
)
def test_keys_that_make_no_sense_together_are_refused_with_their_line(tmp_path, keys, words):
    path = tmp_path / "f.yaml"
    path.write_text(
        "buses:\n- serial: /dev/null\n  devices:\n  - {name: m, model: modbus, address: 1, points: {\n"
        f"    shift: {{holding: 9}},\n    v: {{{keys}}}}}}}\n"
    )
    message = cli("check", "-c", path, status=2).stderr
    assert "f.yaml:6:" in message and words in message
