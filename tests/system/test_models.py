"""Each model's points and settings. Expected frames are the manuals' examples."""

import pytest

from fakes import Fake, sunpn
from processes import wait_for

CODINGS = ["sz06-hex", "sz06-ascii"]


def one_device(rig, model, options="access: admin", protocol="sunpn", address="1", prepare=()):
    link = rig.line("serial", f"d {model} {address} protocol={protocol}", options="baud=0")
    rig.sim("trace frames", *prepare)
    return rig.run((link, f"name: d, model: {model}, protocol: {protocol}, address: {address}, {options}"))


def fields(rig, *names):
    return [rig.sim.get("d", name) for name in names]


@pytest.mark.parametrize("model", ["sp-wg200a", "sp-usb300a"])
def test_counter_and_output_settings(rig, model):
    mqtt = one_device(rig, model, "poll: 100ms")
    assert mqtt.get("d", "count1_step", "do1_keep", "do6_blink_on") == {
        "count1_step": 1,
        "do1_keep": False,
        "do6_blink_on": 1,
    }
    wanted = {
        "count4_delay": 0.25,
        "count4_close_time": 655.35,
        "do6_keep": True,
        "do6_blink_off": 2.5,
        "do3": "blink",
    }
    assert mqtt.set("d", **wanted) == wanted
    assert fields(rig, "count4_step", "count4_delay", "count4_close_time") == [1, 25, 65535]
    assert fields(rig, "do6_keep", "do6_blink_on", "do6_blink_off", "do3", "do4", "writes") == [
        1,
        10,
        25,
        2,
        0,
        3,
    ]
    mqtt.set("d", do1=False, count1=6)
    assert {"3A 00 01 00 02 03 6F 00 02 01 00 B2", "3A 00 01 00 02 03 71 00 05 01 00 00 00 06 BD"} <= set(
        rig.sim.received()
    )


def test_gateway_radio_and_downstream_settings(rig):
    mqtt = one_device(rig, "sp-wg200a")
    assert mqtt.set("d", rf_channel=3, downstream_baud=19200, downstream_count=12)["downstream_baud"] == 19200
    assert fields(rig, "radio", "rf_channel", "baud", "devices", "product", "data_bits") == [
        1,
        3,
        4,
        12,
        10,
        8,
    ]
    assert mqtt.refusal("d", set={"downstream_protocol": "json"}) == "bad_value"
    rig.sim("set d uplink 1")
    assert mqtt.get("d", "downstream_protocol") == {"downstream_protocol": "json"}


def test_cards_are_events_and_do_not_repeat_after_a_restart(rig):
    mqtt = one_device(
        rig, "sp-wg200a", "poll: 20ms, points: {id_card: {enabled: true}, barcode: {enabled: true}}"
    )
    assert "ic_card" not in mqtt.values("d")["values"]
    for field, value in [("id_card", 7), ("id_card", 0), ("id_card", 7), ("barcode", 2**63 + 1)]:
        rig.sim(f"set d {field} {value}")
        mqtt.values("d", **{field: value})
    rig.daemon.stop()
    rig.start()
    rig.sim("set d id_card 8")
    assert [(event["point"], event["value"]) for event in mqtt.await_events("d", 4, "card")] == [
        ("id_card", 7),
        ("id_card", 7),
        ("barcode", 2**63 + 1),
        ("id_card", 8),
    ]


def test_analog_inputs_in_volts_and_milliamps(rig):
    mqtt = one_device(
        rig,
        "sp-usb300a",
        "points: {ai3: {shunt: 100}, ai4: {shunt: 250, scale: 2}}",
        prepare=["set d ai1 0x44CA", "set d ai2 0xFFFD", "set d ai3 0x0B4B", "set d ai4 0x0B3F"],
    )
    mqtt.values("d", ai1=3.302, ai2=-0.0006, ai3=5.421, ai4=4.318)
    assert [mqtt.latest("d/info")["points"][name]["unit"] for name in ("ai1", "ai3")] == ["V", "mA"]
    assert mqtt.refusal("d", get=["radio"]) == "unknown_point"


def test_a_monitor_that_only_reports(rig):
    mqtt = one_device(rig, "sp-jd02a", "poll: never, offline_after: 1s")
    mqtt.online("d", False)
    rig.sim("set d strap2 disconnected", "report d")
    mqtt.values("d", strap1="ok", strap2="disconnected")
    assert wait_for(rig.sim.received) == ["3A 00 01 00 02 0A 72 00 01 01 BB"]
    mqtt.online("d", False)
    assert len(mqtt.events("d", "alarm")) == 1


def test_a_report_between_request_and_reply_and_its_resend(rig):
    fine, off = bytes(6), bytes([1, 0, 0, 0, 0, 0])
    extras = [sunpn(0x0A, "r", 1, off), b"", sunpn(0x0A, "r", 1, off, retry=1)]

    def answer(request):
        if b"\x0AR" in request:
            return (extras.pop(0) if extras else b"") + sunpn(0x0A, "R", 1, fine)

    fake = rig.own(Fake(answer, rig.directory / "pty"))
    mqtt = rig.run((fake.link, "name: d, model: sp-jd02a, address: 1, poll: 50ms"))
    wait_for(lambda: len(fake.requests) > 10)
    assert b"".join(fake.requests).count(bytes.fromhex("3A000100020A72000101BB")) == 2
    assert [event["type"] for event in mqtt.await_events("d", 2, "alarm", "clear")] == ["alarm", "clear"]


@pytest.mark.parametrize("poll, answers", [("1h", True), ("1h", False), ("never", True)])
def test_an_alarm_that_comes_only_as_a_resend_is_not_taken_for_the_last(rig, poll, answers):
    fine, off = bytes(6), bytes([1, 0, 0, 0, 0, 0])
    straps = [fine]
    fake = rig.own(
        Fake(lambda request: b"\x0AR" in request and straps[-1] and sunpn(0x0A, "R", 1, straps[-1]))
    )
    mqtt = rig.run((fake.link + ", timeout: 100ms", f"name: d, model: sp-jd02a, address: 1, poll: {poll}"))
    mqtt.get("d", "strap1")
    fake.send(sunpn(0x0A, "r", 1, off))
    mqtt.await_events("d", 1, "alarm")
    assert mqtt.get("d", "strap1") == {"strap1": "ok"}
    straps.append(answers and off)
    fake.send(sunpn(0x0A, "r", 1, off, retry=1))
    events = mqtt.await_events("d", 3, "alarm", "clear")
    assert [event["type"] for event in events] == ["alarm", "clear", "alarm"]


def test_a_report_that_looks_like_the_answer_to_a_write_keeps_its_alarm(rig):
    def answer(request):  # port 0 is an output, and port 1 is high only just after the write
        return bytes.fromhex("110E12345678 00040101 0100") + bytes([request[0] == 0x15] * 2)

    fake = rig.own(Fake(answer))
    mqtt = rig.run((fake.link, "name: d, model: sz06, address: 12345678, points: {io1: {alarm: {is: true}}}"))
    mqtt.set("d", io0=True)
    assert [event["type"] for event in mqtt.await_events("d", 2, "alarm", "clear")] == ["alarm", "clear"]
    assert bytes.fromhex("1508123456780001") in fake.requests


def test_a_radio_that_cannot_be_read_is_set_whole(rig):
    mqtt = one_device(rig, "sp-jd02a")
    assert mqtt.refusal("d", set={"rf_channel": 3}) == "bad_request"
    assert mqtt.refusal("d", get=["radio"]) == "forbidden"
    assert mqtt.set("d", radio="rf433", rf_channel=7) == {"radio": "rf433", "rf_channel": 7}
    assert "3A 00 01 00 02 0A 70 00 04 07 01 07 00 CA" in rig.sim.received()


def test_jd02a_in_modbus_mode(rig):
    mqtt = one_device(rig, "sp-jd02a", protocol="modbus-rtu", prepare=["set d strap1 3", "set d strap2 1"])
    mqtt.values("d", strap1="away", strap2="disconnected")
    assert set(rig.sim.received()) == {"01 03 00 00 00 04 44 09"}


def test_jd01c_settings(rig):
    mqtt = one_device(rig, "sp-jd01c", prepare=["set d strap1 3"])
    assert mqtt.values("d")["values"] == {"strap1": "over_limit", "resistance": 0.94, "mode": "wrist_strap"}
    assert mqtt.await_events("d", 1, "alarm")[0]["value"] == "over_limit"
    assert mqtt.get("d") == {
        "strap1": "over_limit",
        "resistance": 0.94,
        "mode": "wrist_strap",
        "upper_limit": 35,
        "lower_limit": 0.75,
        "sensor": "pnp",
        "alarm_delay": 5,
        "alarm_duration": 0,
        "alarm_period": 0,
        "hardware": "1.30",
        "firmware": "1.30",
        "radio": "rf433",
        "rf_channel": 7,
        "rf_power": 0,
        "lora_channel": 46,
        "lora_rate": 7,
    }
    mqtt.set(
        "d",
        mode="mat",
        upper_limit=100.5,
        sensor="npn",
        alarm_duration=0.5,
        rf_channel=2,
        radio="lora",
        lora_channel=18,
    )
    assert fields(
        rig,
        "mode",
        "upper_limit",
        "lower_limit",
        "sensor",
        "alarm_delay",
        "alarm_duration",
        "rf_channel",
        "radio",
        "lora_channel",
        "lora_saves",
    ) == [2, 10050, 75, 2, 5, 5, 2, 2, 18, 0]
    mqtt.values("d", mode="mat")
    assert mqtt.refusal("d", get=["rf_channel"]) == "timeout"
    assert "rf_channel" in mqtt.command("d", get=[])["errors"]
    assert mqtt.command("d", do="lora_save")["ok"] and mqtt.command("d", do="lora_reset")["ok"]
    assert fields(rig, "lora_saves", "lora_channel") == [1, 46]
    rig.sim("set d lora_error 3")
    assert mqtt.refusal("d", set={"lora_rate": 1}) == "device_error"
    assert len(mqtt.all("d/status")) == 1


def test_jd01c_limits_keep_the_short_form(rig):
    mqtt = one_device(rig, "sp-jd01c", prepare=["set d short_limits 1"])
    mqtt.set("d", lower_limit=1)
    assert "3A 00 01 00 02 0A 70 00 07 03 0D AC 00 64 01 01 E0" in rig.sim.received()
    assert mqtt.refusal("d", set={"alarm_delay": 1}) == "device_error"


def test_jd01c_in_modbus_mode_writes_another_map(rig):
    mqtt = one_device(
        rig, "sp-jd01c", protocol="modbus-rtu", prepare=["set d strap1 3", "set d upper_limit 1"]
    )
    mqtt.values("d", strap1="away", resistance=0.94)
    assert mqtt.set("d", upper_limit=35) == {"upper_limit": 35}
    assert set(rig.sim.received()) == {
        "01 03 00 01 00 05 D4 09",
        "01 10 00 01 00 03 06 0D AC 00 4B 00 01 97 96",
    }


def test_access_levels(rig):
    link = rig.line("serial", "r sp-jd01c 1", "w sp-jd01c 2", options="baud=0")
    mqtt = rig.run(
        (link, "name: r, model: sp-jd01c, address: 1, access: read", "name: w, model: sp-jd01c, address: 2")
    )
    for device, body in [
        ("r", {"set": {"mode": "mat"}}),
        ("r", {"do": "lora_save"}),
        ("w", {"set": {"radio": "off"}}),
        ("w", {"do": "lora_reset"}),
        ("w", {"set": {"mode": "mat", "lora_rate": 1}}),
    ]:
        assert mqtt.refusal(device, **body) == "forbidden"
    assert rig.sim.get("r", "writes") == rig.sim.get("w", "writes") == 0
    assert mqtt.get("r", "radio") and mqtt.set("w", mode="mat")


PORTS = [
    (0, "1", True),
    (1, "0", False),
    (2, "1", True),
    (3, "0", False),
    (4, "0", False),
    (5, "15.66", 15.66),
    (6, "100.66", 100.66),
    (7, "0.99", 0.99),
    (8, "1.66", 1.66),
    (9, "-10.6", -10.6),
    (10, "220.9", 220.9),
]
SET_PORTS = [
    f"set d io{port}{field} {value}"
    for port, typed, _ in PORTS
    for field, value in (("_function", port), ("", typed))
]


@pytest.mark.parametrize("coding", CODINGS)
def test_sz06_ports_are_learnt(rig, coding):
    mqtt = one_device(rig, "sz06", "poll: 50ms", coding, "1234ABCD", SET_PORTS + ["set d io11_function 10"])
    assert mqtt.values("d")["values"] == {f"io{port}": value for port, _, value in PORTS}
    points = mqtt.latest("d/info", lambda info: "io0" in info["points"], address="1234ABCD")["points"]
    assert [points[f"io{port}"].get("unit") for port in range(4, 11)] == [
        None,
        "mA",
        "mV",
        "V",
        "V",
        "°C",
        "°C",
    ]
    assert [port for port in range(11) if points[f"io{port}"]["writable"]] == [4]
    assert mqtt.set("d", io4=True) == {"io4": True} and fields(rig, "io4") == [1]
    assert mqtt.refusal("d", set={"io0": True}) == "forbidden"
    assert mqtt.refusal("d", set={"io11": True}) == "unknown_point"
    rig.sim("set d ignore_writes 1")
    assert mqtt.refusal("d", set={"io4": False}) == "mismatch"


@pytest.mark.parametrize("coding", CODINGS)
def test_sz06_parameters(rig, coding):
    mqtt = one_device(rig, "sz06", "access: admin, poll: never", coding, "12345678")
    everything = mqtt.get("d")
    assert {
        "address": "12345678",
        "channel": 15,
        "tx_power": "high",
        "baud": 9600,
        "data_bits": 8,
        "work_time": 51,
        "io0_function": "off",
        "signal_strength": "50",
    }.items() <= everything.items()
    assert len(everything) == 12 + 22
    wanted = {
        "channel": 11,
        "network_id": 0x1A2B,
        "parity": "even",
        "work_time": 1.2,
        "report_interval": 300,
        "fixed_target": "0000ABCD",
    }
    assert mqtt.set("d", **wanted) == wanted
    assert mqtt.command("d", set={"sleep_time": 65535}, permanent=True)["ok"]
    assert fields(rig, "channel", "network_id", "parity", "work_time", "report_interval") == [
        11,
        0x1A2B,
        2,
        6,
        300,
    ]
    rig.sim("power-cycle d")
    assert mqtt.get("d", "channel", "sleep_time") == {"channel": 15, "sleep_time": 65535}
    assert mqtt.set("d", address="11223344") == {"address": "11223344"}


@pytest.mark.parametrize("coding", CODINGS)
@pytest.mark.parametrize("model", ["sz06", "sz07"])
def test_ports_are_defined_on_an_sz07_only(rig, model, coding):
    mqtt = one_device(rig, model, "access: admin, poll: 50ms, timeout: 200ms", coding, "12345678")
    if model == "sz06":
        assert mqtt.refusal("d", set={"io3_function": "output"}) == "forbidden"
        assert fields(rig, "broken") == [0]
        return
    assert mqtt.set("d", io3_function="output") == {"io3_function": "output"}
    mqtt.values("d", io3=False)
    mqtt.set("d", io3_function="off")
    mqtt.latest("d/state", values={})


@pytest.mark.parametrize("coding", CODINGS)
def test_a_sleeping_node_reports(rig, coding):
    mqtt = one_device(
        rig,
        "sz06",
        "poll: never, points: {io5: {name: level, alarm: {above: 15}}}",
        coding,
        "00000012",
        SET_PORTS,
    )
    rig.sim("report d")
    assert mqtt.await_events("d", 1, "alarm")[0]["point"] == "level"
    mqtt.values("d", level=15.66)
    assert not rig.sim.received()


@pytest.mark.parametrize("coding", CODINGS)
@pytest.mark.parametrize("source_address", [1, 2])
def test_devices_behind_a_node(rig, coding, source_address):
    link = rig.line(
        "serial",
        f"node sz06 12345678 protocol={coding}",
        "bench sp-jd02a 1 via=node",
        "meter modbus 1 via=node",
        "near modbus 2",
        options="baud=0",
    )
    rig.sim(f"set node source_address {source_address}", "set meter holding.60 9", "set near holding.60 5")
    meter = "model: modbus, max_gap: 99, points: " "{a: {holding: 0}, b: {holding: 60, writable: true}}"
    mqtt = rig.run(
        (
            link,
            "name: bench, model: sp-jd02a, address: 1, via: node, poll: never",
            f"name: node, model: sz06, protocol: {coding}, address: 12345678",
            f"name: meter, address: 1, via: 12345678, {meter}",
            f"name: near, address: 2, {meter}",
        )
    )
    mqtt.values("meter", b=9)
    mqtt.values("near", b=5)
    assert mqtt.set("meter", b=0x0D0A) == {"b": 0x0D0A}
    rig.sim("set bench strap1 away", "report bench")
    mqtt.values("bench", strap1="away")
    wait_for(lambda: rig.sim.get("bench", "acks"))


@pytest.mark.parametrize("model, known, stranger", [("sp-jd02a", "1", "9"), ("sz06", "00000001", "0000ABCD")])
def test_a_stranger_is_logged_once_with_the_line_to_add(rig, model, known, stranger):
    link = rig.line("serial", f"d {model} {known}", f"new {model} {stranger}")
    mqtt = rig.run((link, f"name: d, model: {model}, address: {known}, poll: 100ms"))
    mqtt.online("d")
    rig.sim("set new io0_function 0" if model == "sz06" else "set new strap1 ok", "report new", "report new")
    rig.sim.await_more("d", 3)
    (line,) = [line for line in rig.daemon.log.splitlines() if "not configured" in line]
    rig.write((link, line.partition("- {")[2].rstrip("}")))
    rig.reload()
    wait_for(lambda: rig.sim("report new") or mqtt.all(f"{model}-{stranger}/state"))
