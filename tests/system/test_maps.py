"""The library of maps, against frames and addresses from the sources that each one names."""

import struct

import pytest
import yaml

from fakes import Fake
from processes import ROOT
from rig import cli, schema

NAMES = sorted(path.stem for path in (ROOT / "maps").glob("*.yaml"))
DRIVES = ["delta-ms300", "yalang-yl620", "nowforever-vfd"]


def words(code, number):
    data = struct.pack(">" + code, number)
    return " ".join(str(word) for word in struct.unpack(f">{len(data) // 2}H", data))


def run(rig, name, link=None, more=""):
    device = f"name: m, model: modbus, address: 1, poll: 50ms, map: {name}, {more}"
    return rig.run((link or rig.line("tcp", "m modbus 1 registers=10000"), device))


# 43 66 33 34 is Tasmota's example of 230.2 V. Each row is a register, what it holds, and what that means.
VOLTS = "0x4366 0x3334"
FIGURES = {
    "eastron-sdm120": [
        ("input.0", VOLTS, "voltage", 230.2),
        ("input.0x0C", words("f", 990), "power", 990),
        ("input.0x46", words("f", 50), "frequency", 50),
        ("input.0x48", words("f", 12.5), "energy_import", 12.5),
    ],
    "eastron-sdm630": [
        ("input.4", VOLTS, "voltage_l3", 230.2),
        ("input.0x34", words("f", -990), "power", -990),
        ("input.8", words("f", 4.5), "current_l2", 4.5),
        ("input.0x4A", words("f", 12.5), "energy_export", 12.5),
    ],
    "chint-dtsu666": [
        ("holding.0x2006", words("f", 2302), "voltage_l1", 230.2),
        ("holding.0x2010", words("f", 4500), "current_l3", 4.5),
        ("holding.0x2012", words("f", 9900), "power", 990),
        ("holding.0x2044", words("f", 5001), "frequency", 50.01),
    ],
    "schneider-iem3000": [
        ("holding.0x0BD3", VOLTS, "voltage_l1", 230.2),
        ("holding.0x0BEF", words("f", 1.5), "power_l2", 1500),
        ("holding.0x0C25", words("f", 50), "frequency", 50),
        ("holding.0x0C83", words("q", 1125), "energy_import", 1.125),
    ],
    "siemens-pac2200": [
        ("holding.3", VOLTS, "voltage_l2", 230.2),
        ("holding.65", words("f", 990), "power", 990),
        ("holding.801", words("d", 1125), "energy_import", 1.125),
    ],
    "xy-md02": [("input.1", "0xFFF6", "temperature", -1), ("input.2", "546", "humidity", 54.6)],
    "waveshare-relay-io": [("coil.7", "1", "relay8", True), ("discrete.0", "1", "input1", True)],
    "delta-ms300": [("holding.0x2103", "4000", "frequency", 40)],
    "yalang-yl620": [("holding.0x200B", "0x05DC", "frequency", 150)],
    "nowforever-vfd": [("holding.0x502", "4000", "frequency", 40), ("holding.0x300", "7", "fault", 7)],
}
RECORDINGS = {
    "peacefair-pzem-016": (
        "01 04 00 00 00 0A 70 0D",
        "01 04 14 08 D1 00 6C 00 00 00 F4 00 00 00 26 00 00 01 F4 00 64 00 00 51 34",
        {"voltage": 225.7, "current": 0.108, "power": 24.4, "frequency": 50, "power_factor": 1},
    ),
    "delta-dtb": (
        "07 03 10 00 00 02 C0 AD",
        "07 03 04 FD DE 01 5E 4D CD",
        {"temperature": -54.6, "setpoint": 35},
    ),
}


@pytest.mark.parametrize("name", FIGURES)
def test_a_map_against_its_sources_figures(rig, name):
    mqtt = run(rig, name)
    rig.sim(*(f"set m {place} {content}" for place, content, _, _ in FIGURES[name]))
    expected = {point: pytest.approx(value, abs=1e-4) for _, _, point, value in FIGURES[name]}
    mqtt.latest("m/state", lambda state: {point: state["values"][point] for point in expected} == expected)


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_map_against_a_recording_of_the_real_device(rig, name):
    request, reply, expected = RECORDINGS[name]
    device = rig.own(Fake(lambda asked: asked == bytes.fromhex(request) and bytes.fromhex(reply)))
    entry = f"name: m, model: modbus, protocol: modbus-rtu, address: {int(request[:2])}, map: {name}"
    rig.run((device.link + ", timeout: 50ms", entry)).values("m", **expected)


@pytest.mark.parametrize(
    "name, frame", zip(DRIVES, ["06 20 00 00 12", "06 20 00 00 12", "10 09 00 00 01 02 00 01"])
)
def test_a_drive_is_read_only_until_the_user_says_otherwise(rig, name, frame):
    link = rig.line("tcp", "m modbus 1 registers=10000")
    assert run(rig, name, link).refusal("m", set={"command": "forward"}) == "forbidden"
    rig.daemon.stop()
    rig.sim("trace frames")
    mqtt = run(rig, name, link, "points: {command: {writable: true}, frequency_setpoint: {writable: true}}")
    assert mqtt.set("m", command="forward") and any(each.endswith(frame) for each in rig.sim.received())
    assert mqtt.refusal("m", set={"frequency_setpoint": 401}) == "bad_value"


def test_the_library_is_listed_credited_and_alike():
    assert (
        [line.split()[0] for line in cli("maps").stdout.splitlines()]
        == NAMES
        == sorted([*FIGURES, *RECORDINGS])
    )
    units = {"power": "W", "energy": "kWh", "voltage": "V", "current": "A"}
    for name in NAMES:
        text = cli("maps", name).stdout
        assert (
            text == (ROOT / "maps" / f"{name}.yaml").read_text()
            and name in (ROOT / "docs/maps.md").read_text()
        )
        assert "Confirmed in" in text and "has not met the hardware" in text
        points = yaml.safe_load(text)
        schema("config").validate({"maps": {name: points}, "buses": []})
        for point, keys in points.items():
            kind = point.split("_")[0]
            assert point == "power_factor" or keys.get("unit") == units.get(kind, keys.get("unit"))
            assert kind != "energy" or keys["counter"]
    assert "eastron-sdm630" in cli("maps", "sdm630", status=2).stderr


@pytest.mark.parametrize("place", ["maps", "xy-md02", "xy-md02.yaml"])
def test_a_users_own_map_of_the_same_name_wins(rig, place):
    own = "{mine: {holding: 0}}"
    (rig.directory / place).write_text(own)
    device = "name: m, model: modbus, address: 1, map: xy-md02"
    mqtt = rig.run(
        (rig.line("tcp", "m modbus 1"), device), top=f"maps: {{xy-md02: {own}}}" * (place == "maps")
    )
    assert mqtt.values("m")["values"] == {"mine": 0}


def test_the_simulator_plays_every_map(rig):
    (rig.directory / "own.yaml").write_text(
        "v: {holding: 0, scale_from: e, writable: true, write_to: 2000}\ne: {input: 0, type: int16}"
    )
    maps = {**dict(zip(NAMES, NAMES)), "own": rig.directory / "own.yaml"}
    link = rig.line(
        "tcp", *(f"{name} modbus {at} map={path}" for at, (name, path) in enumerate(maps.items(), 1))
    )
    entries = [
        f"name: {name}, model: modbus, address: {at}, poll: 50ms, map: {path}"
        for at, (name, path) in enumerate(maps.items(), 1)
    ]
    mqtt = rig.run((link, *entries))
    assert not [name for name in maps if "errors" in mqtt.values(name)]
    rig.sim(
        "set eastron-sdm630 power -1200.5",
        "add eastron-sdm630 energy_import 0.25",
        "set own e -1",
        "set own v 2.5",
    )
    mqtt.values("eastron-sdm630", voltage_l1=230, power=-1200.5, energy_import_total=100.25)
    assert mqtt.values("own", v=2.5) and mqtt.set("own", v=3.5) and rig.sim("get own v") == "3.5"
    assert mqtt.set("delta-dtb", running=True) == {"running": True}
