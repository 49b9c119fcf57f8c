"""Settings that the file holds."""

import pytest

from pages import browser, fetch, text
from processes import free_port, wait_for

MATS = """name: 'mat-{address}', model: sp-jd01c, address: 1-3, poll: 20ms, protocol: %s,
    settings: {mode: mat, upper_limit: 10}"""


def start(rig, *prepare, protocol="sunpn", **sections):
    """The first of three monitors is as it came from the factory."""
    link = rig.line("tcp", *(f"m{n} sp-jd01c {n} protocol={protocol}" for n in (1, 2, 3)))
    rig.sim(*(f"set m{n} {setting}" for n in (2, 3) for setting in ("mode 2", "upper_limit 1000")), *prepare)
    return rig.run((link + ", timeout: 100ms", MATS % protocol), **sections)


def restored(mqtt, count):
    events = mqtt.await_events("mat-1", count, "setting_restored")
    return [(event["point"], event["value"], event["previous"]) for event in events]


def replace(rig, *settings):
    rig.sim("set m1 silent 1")
    rig.mqtt.online("mat-1", False)
    rig.sim(*(f"set m1 {setting}" for setting in settings), "set m1 silent 0")
    rig.mqtt.online("mat-1")


@pytest.mark.parametrize("protocol", ["sunpn", "modbus-rtu"])
def test_a_replaced_monitor_gets_its_neighbours_settings(rig, protocol):
    mqtt = start(rig, "set m1 lower_limit 123", protocol=protocol)
    assert sorted(restored(mqtt, 2)) == [("mode", "mat", "wrist_strap"), ("upper_limit", 10, 35)]
    rig.sim.await_more("m1", 20)
    assert [rig.sim.get("m1", field) for field in ("writes", "upper_limit", "lower_limit")] == [1, 1000, 123]
    replace(rig, "upper_limit 3500")
    assert restored(mqtt, 3)[2] == ("upper_limit", 10, 35)
    rig.daemon.kill()
    rig.start()
    rig.sim.await_more("m1", 30)
    assert [rig.sim.get(f"m{n}", "writes") for n in (1, 2, 3)] == [2, 0, 0]
    rig.config.write_text(rig.config.read_text().replace("upper_limit: 10", "upper_limit: 12.5"))
    rig.reload()
    wait_for(lambda: [rig.sim.get(f"m{n}", "upper_limit") for n in (1, 2, 3)] == [1250] * 3)


def test_a_setting_that_changes_by_itself_is_found(rig):
    mqtt = start(rig, "set m1 mode 2", "set m1 upper_limit 1000")
    rig.sim.await_more("m1", 20)
    rig.sim("set m1 mode off", "set m1 upper_limit 3500")  # the first is polled, and the second is not
    assert restored(mqtt, 1)[0] == ("mode", "mat", "off")
    wait_for(lambda: rig.sim.get("m1", "upper_limit") == 1000, patience=90, pause=0.2)


def start_with_the_radio_off(rig, settings):
    """The monitor then does not answer for its rf_channel."""
    link = rig.line("tcp", "m1 sp-jd01c 1")
    rig.sim("set m1 radio 0")
    monitor = f"name: mat-1, model: sp-jd01c, address: 1, access: admin, settings: {settings}"
    return rig.run((link + ", timeout: 100ms", monitor))


def test_one_that_is_never_answered_holds_up_no_other(rig):
    mqtt = start_with_the_radio_off(rig, "{rf_channel: 3, upper_limit: 10}")
    assert restored(mqtt, 1) == [("upper_limit", 10, 35)]
    (problem,) = rig.overview()["not_held"]
    assert problem["point"] == "rf_channel" and "timeout" in problem["error"]


def test_one_that_reads_as_no_data_is_reported_and_left_alone(rig):
    link = rig.line("tcp", "m1 modbus 1")
    rig.sim("set m1 holding.1 65535")
    points = "{v: {holding: 0}, limit: {holding: 1, writable: true, invalid: 65535}}"
    device = f"name: mat-1, model: modbus, address: 1, poll: 20ms, points: {points}, settings: {{limit: 10}}"
    mqtt = rig.run((link, device))
    (problem,) = wait_for(lambda: rig.overview()["not_held"])
    rig.sim.await_more("m1", 20)
    assert "no data" in problem["error"] and rig.sim.get("m1", "writes") == 0
    rig.sim("set m1 holding.1 35")
    assert restored(mqtt, 1) == [("limit", 10, 35)]


def test_a_write_is_followed_by_a_look_at_the_other_settings(rig):
    mqtt = start_with_the_radio_off(rig, "{rf_channel: 3, radio: rf433}")
    assert restored(mqtt, 2) == [("radio", "rf433", "off"), ("rf_channel", 3, 7)]


def test_one_that_is_not_kept_is_reported_and_not_written_for_ever(rig):
    port = free_port()
    mqtt = start(rig, "set m1 ignore_writes 1", "set m1 mode 2", top=f"http: {{listen: {port}}}")
    (problem,) = wait_for(lambda: rig.overview()["not_held"])
    assert [problem[key] for key in ("device", "point", "value", "wanted")] == [
        "mat-1",
        "upper_limit",
        35,
        10,
    ]
    assert ["mat-1", "upper_limit", "35", "10"] in [
        row.split()[:4] for row in rig.cli("status").stdout.splitlines()
    ]
    with browser(f"http://127.0.0.1:{port}/?problems=true") as page:
        wait_for(lambda: "mat-1 upper_limit does not hold: 35, should be 10" in text(page, "#not-held"))
        assert text(page, ".tile.not-held h3") == "mat-1" and "mat-2" not in text(page, "#groups")
    assert "fieldpost_points_not_held 1\n" in fetch(port, "/metrics")[1]
    wait_for(lambda: rig.sim.get("m1", "writes") == 3, patience=60)
    rig.sim.await_more("m2", 1100)  # longer than the next pause would be
    assert rig.sim.get("m1", "writes") == 3 and rig.daemon.log.count("is not at") == 1
    replace(rig, "ignore_writes 0")
    assert restored(mqtt, 1) == [("upper_limit", 10, 35)] and not rig.overview()["not_held"]


def test_a_command_to_a_held_setting_is_forbidden(rig):
    mqtt = start(rig)
    error = mqtt.command("mat-2", set={"upper_limit": 20})["error"]
    assert error["code"] == "forbidden" and str(rig.config) in error["message"]
    assert mqtt.set("mat-2", lower_limit=0.5) and mqtt.get("mat-2", "upper_limit") == {"upper_limit": 10}
    points = mqtt.latest("mat-2/info")["points"]
    assert points["lower_limit"]["writable"] and not points["upper_limit"]["writable"]


@pytest.mark.parametrize(
    "device, words",
    [
        ("sp-jd01c, settings: {uper_limit: 10}", 'did you mean "upper_limit"'),
        ("sp-jd01c, settings: {upper_limit: 10.005}", "steps of"),
        ("sp-jd01c, settings: {mode: floor}", "must be one of"),
        ("sp-jd01c, settings: {resistance: 1}", "read-only"),
        ("sp-jd01c, settings: {rf_channel: 1}", "access: admin"),
        ("sp-jd01c, settings: {mode: mat}, access: read", "access: write"),
        ("sp-jd01c, settings: {lora_save: true}", "cannot be read"),
        ("sp-jd01c, settings: [mode]", "must be a mapping"),
        ("sp-jd02a, settings: {radio: rf433}, access: admin", "cannot be read"),
        (
            "modbus, settings: {a: 1, b: true},"
            "points: {a: {holding: 1, writable: true}, b: {holding: 1, bit: 0, writable: true}}",
            "same place",
        ),
    ],
)
def test_check_refuses(rig, device, words):
    rig.write(("tcp: 127.0.0.1:1", f"name: d, address: 1, model: {device}"))
    assert words in rig.cli("check", status=2).stderr


@pytest.mark.parametrize("setting", ["address: '00000009'", "encoding: ascii"])
def test_check_refuses_what_would_cut_a_node_off(rig, setting):
    node = "name: d, model: sz06, protocol: sz06-hex, address: '00000005', access: admin"
    rig.write(("tcp: 127.0.0.1:1", f"{node}, settings: {{{setting}}}"))
    assert "how we reach" in rig.cli("check", status=2).stderr
