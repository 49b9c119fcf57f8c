"""The commissioning tools: get, set, scan, address, decode, and the simulator's own errors."""

import json
import re
import subprocess

import pytest
import yaml

from fakes import Fake
from processes import BUILD, ROOT
from rig import assert_complete, cli

QUICK = ["--timeout", "150ms", "--wait", "500ms"]


@pytest.mark.parametrize("daemon", [False, True])
def test_get_and_set(rig, daemon):
    link = rig.line("serial", "mat sp-jd01c 1", "node sz06 12345678", options="baud=0")
    rig.sim("set node io1_function 4", "set node io2_function 9", "set node io2 -3.5")
    rig.write(
        (
            link + ", timeout: 150ms",
            "name: mat, model: sp-jd01c, address: 1",
            "name: node, model: sz06, address: 12345678",
            "name: dead, model: sp-jd02a, address: 2",
        )
    )
    if daemon:
        rig.start().await_log("is running")
    assert rig.cli("get", "mat", "strap1", "resistance").stdout == "strap1      ok\nresistance  0.94 MOhm\n"
    assert json.loads(rig.cli("get", "mat", "--json").stdout)["values"]["firmware"] == "1.30"
    assert json.loads(rig.cli("set", "mat", "mode=mat", "upper_limit=12.5", "--json").stdout) == {
        "ok": True,
        "values": {"mode": "mat", "upper_limit": 12.5},
    }
    assert "done" in rig.cli("set", "mat", "lora_save").stdout
    assert "read-only" in rig.cli("set", "node", "io2=on", status=1).stderr
    rig.cli("set", "node", "io1=on", "report_interval=9", "--permanent")
    assert re.search(r"io1 +true\nio2 +-3.5 °C\nio0_function", rig.cli("get", "node").stdout)
    assert [rig.sim.get("mat", "lora_saves"), rig.sim.get("node", "saved_report_interval")] == [1, 9]
    assert "access: admin" in rig.cli("set", "mat", "radio=off", status=1).stderr
    assert "timeout" in rig.cli("get", "dead", status=1).stderr
    for arguments, cause in [
        (["get", "mta"], 'mean "mat"'),
        (["get", "mat", "mdoe"], 'mean "mode"'),
        (["set", "mat", "mode"], "POINT=VALUE"),
        (["set", "mat", "mode=x"], "one of"),
    ]:
        assert cause in rig.cli(*arguments, status=2).stderr


def test_get_finds_the_daemon_from_another_directory(rig):
    rig.line("serial", "d sp-jd02a 1")
    rig.run(("serial: a", "name: d, model: sp-jd02a, address: 1")).online("d")
    assert "ok" in cli("get", "-c", rig.config.name, "d", cwd=rig.directory).stdout


def test_get_says_why_the_port_cannot_be_opened(rig):
    rig.write((f"serial: {rig.directory}/absent", "name: d, model: sp-jd02a, address: 1"))
    assert "No such file" in rig.cli("get", "d", status=1).stderr
    assert not rig.state_dir.exists()


def test_setting_a_counter_with_no_daemon_keeps_its_total(rig):
    link = rig.line("tcp", "p sp-wg200a 1")
    rig.sim("set p count1 70")
    mqtt = rig.run((link, "name: p, model: sp-wg200a, address: 1"))
    mqtt.values("p")
    rig.daemon.stop()
    rig.sim("add p count1 5")
    rig.cli("set", "p", "count1=1000")
    rig.sim("add p count1 1")
    assert rig.cli("get", "p", "count1_total").stdout.split() == ["count1_total", "76"]
    rig.start()
    mqtt.values("p", count1=1001, count1_total=76)
    assert_complete(mqtt.all("p/state"))


def run_scanned(rig, scanned):
    config = yaml.safe_load(scanned)
    rig.config.write_text(
        f"{scanned}node: n\nstate_dir: {rig.state_dir}\nmqtt: {{url: mqtt://127.0.0.1:{rig.broker.port}}}"
    )
    mqtt = rig.subscribe(prefix="fieldpost/n")
    rig.start()
    devices = config["buses"][0]["devices"]
    for device in devices:
        assert "errors" not in mqtt.values(device["name"])
    return {(device["model"], device["protocol"], device["address"]) for device in devices}


@pytest.mark.parametrize("kind", ["serial", "tcp"])
def test_a_scan_names_every_model_and_its_output_runs(rig, kind):
    expected = {
        ("sp-wg200a", "sunpn", 1),
        ("sp-jd02a", "sunpn", 1),
        ("sp-usb300a", "sunpn", 2),
        ("sp-jd01c", "sunpn", 3),
        ("sp-jd02a", "modbus-rtu", 1),
        ("sp-jd01c", "modbus-rtu", 2),
        ("modbus", "modbus-rtu", 4),
        ("sz06", "sz06-hex", "0000E123"),
        ("sz06", "sz06-ascii", "12345678"),
    }
    link = rig.line(
        kind,
        *(
            f"d{n} {model} {address} protocol={protocol}"
            for n, (model, protocol, address) in enumerate(expected)
        ),
    )
    result = cli("scan", link.partition(" ")[2], "--addresses", "1-4", *QUICK)
    assert "sunpn: 4 of 4" in result.stderr
    assert not any(rig.sim.get(f"d{n}", "writes") for n in range(len(expected)))
    assert run_scanned(rig, result.stdout) == expected


def test_a_scan_finds_modbus_tcp(rig):
    link = rig.line("tcp", "d modbus 255")
    assert run_scanned(rig, cli("scan", link[5:], "--addresses", "1", *QUICK).stdout) == {
        ("modbus", "modbus-tcp", 255)
    }


def test_a_scan_tries_each_speed_and_finds_a_lone_device_anywhere(rig):
    rig.line("serial", "d sp-jd02a 900", options="baud=19200")
    arguments = ["scan", rig.directory / "a", "--addresses", "1", "--protocols", "sunpn", *QUICK]
    assert "no device answered" in cli(*arguments, status=1).stderr
    assert run_scanned(rig, cli(*arguments, "--baud", "9600,19200").stdout) == {("sp-jd02a", "sunpn", 900)}


def test_address_reads_sets_and_refuses_a_crowd(rig):
    port = rig.line("serial", "d sp-jd02a 1")[8:]
    assert "address 1, host address 2" in cli("address", port).stdout
    rig.sim("power-cycle d")
    cli("address", port, "12", "--host-address", "3")
    assert [rig.sim.get("d", "address"), rig.sim.get("d", "host_address")] == [12, 3]
    rig.sim("set d ignore_writes 1")
    assert "30 seconds" in cli("address", port, "13", status=1).stderr
    rig.add_devices("a", "other sp-wg200a 12")
    assert "more than one" in cli("address", port, "14", status=1).stderr
    assert rig.sim.get("other", "writes") == 0


def test_address_takes_a_collision_for_a_crowd(rig):
    fake = rig.own(
        Fake(lambda request: bytes.fromhex("2AFFFFFFFF") + request[5:7] + bytes.fromhex("00050000020003 00"))
    )
    assert "more than one" in cli("address", fake.link[5:], "5", status=1).stderr
    assert not any(request[6] == ord("a") for request in fake.requests)


def rows(name):
    return [
        line.split("\t") for line in (ROOT / "tests/data" / name).read_text().splitlines() if line[0] != "#"
    ]


def test_decode_explains_every_example_of_the_manuals():
    names = {
        "sunpn": "SUNPN",
        "modbus-rtu": "Modbus RTU",
        "sz06-hex": "SZ06 binary",
        "sz06-ascii": "SZ06 ASCII",
    }
    for protocol, frame, values in [(row[1], *row[3:]) for row in rows("frames.tsv")] + rows("sz06.tsv"):
        output = cli("decode", frame).stdout
        assert names[protocol] in output.splitlines()[0], frame
        for name, value in re.findall(r"\b(?!data=|selector=)(\w+)=(\S+)", values):
            assert re.search(rf"^  {name} +{re.escape(value)}( \S+)?$", output, re.M), frame + "\n" + output


@pytest.mark.parametrize(
    "frame, status, text",
    [
        ("0x00,0x01,0x00,0x00,0x00,0x06,0x11,0x03,0x00,0x6B,0x00,0x03", 0, "Modbus TCP"),
        ("018302c0f1", 0, "Illegal data address"),
        ("2A 00 02 00 01 0A 50 00 02 01 01 8C", 1, "sum to 0x8B"),
        ("2A 00 02 00 01 03 51 00 07 0B 00 01 00 00 00 94", 1, "too short"),
        ("01 03 00 00 00 04 44 08", 1, "should be 44 09"),
        ("11 0A 12 34 56 78 0C 00 01 01", 1, "port is above 11"),
        ("10 14 12 34 56 78 FF", 1, "should have 20"),
        ("FE ED", 1, "not a SUNPN"),
        ("3A 0G", 2, "character 4"),
    ],
)
def test_decode_says_what_is_wrong(frame, status, text):
    result = cli("decode", *frame.split(), status=status)
    assert text in result.stdout + result.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["rnu"],
        ["run", "--nope"],
        ["run", "x"],
        ["get"],
        ["check", "-c", "/absent"],
        ["scan", "p", "--baud", "7"],
        ["scan", "p", "--protocols", "x"],
        ["address", "p", "x"],
    ],
)
def test_bad_usage_exits_with_2(arguments):
    assert cli(*arguments, status=2).stderr


def test_completion_offers_commands_and_options():
    def offered(*words):
        script = (
            f"source {ROOT}/completion/fieldpost; COMP_WORDS=(fieldpost {' '.join(words)});"
            f"COMP_CWORD={len(words)};"
            f'_fieldpost {BUILD}/fieldpost; echo "${{COMPREPLY[@]}}"'
        )
        return subprocess.check_output(["bash", "-c", script], text=True).split()

    assert offered("s") == ["status", "set", "scan"] and offered("scan", "--p") == ["--parity", "--protocols"]


def test_the_simulator_names_the_line_of_a_mistake(tmp_path):
    (tmp_path / "s").write_text(f"line a pty {tmp_path}/a\ndevice d sp-jd02a 1 a\nset d starp1 ok\n")
    result = subprocess.run([BUILD / "fieldpost-sim", "s"], cwd=tmp_path, capture_output=True, text=True)
    assert (
        result.returncode == 2
        and 's:3: d has no field "starp1"' in result.stderr
        and '"strap1"' in result.stderr
    )
    assert not (tmp_path / "a").is_symlink()
