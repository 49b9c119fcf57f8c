"""Outputs that follow conditions."""

import pytest

from fakes import Plc, Relay
from processes import wait_for
from records import seconds_of

OFF, ON, BLINK = 0, 1, 2  # as the manual numbers an output's states
BENCHES = "name: 'b{address}', model: sp-jd02a, address: 1-2, poll: 20ms, tags: {row: A}"
GATEWAY = "name: gw, model: sp-wg200a, address: 1, poll: 20ms, tags: {row: A}"
TOWER = "{name: tower, while: {alarm: row=A}, set: {device: gw, point: do1, to: blink, otherwise: 'off'}}"


def rules(*entries):
    return f"rules: [{', '.join(entries)}]"


@pytest.fixture
def buses(rig):
    return [
        (rig.line("tcp", "b1 sp-jd02a 1", "b2 sp-jd02a 2", name="a") + ", timeout: 100ms", BENCHES),
        (rig.line("tcp", "gw sp-wg200a 1", name="b") + ", timeout: 100ms", GATEWAY),
    ]


def await_output(rig, level, point="do1"):
    wait_for(lambda: rig.sim.get("gw", point) == level, f"{point} at {level}")


def writes_once_quiet(rig):
    rig.sim.await_more("gw", 30)
    return rig.sim.get("gw", "writes")


def test_the_tower_blinks_while_any_strap_of_its_row_is_in_alarm(rig, buses):
    mqtt = rig.run(*buses, top=rules(TOWER))
    assert writes_once_quiet(rig) == 0
    rig.sim("set b1 strap1 disconnected", "set b2 strap2 ground_fault")
    await_output(rig, BLINK)
    mqtt.await_events("b2", 1, "alarm")
    rig.sim("set b1 strap1 ok")
    mqtt.await_events("b1", 1, "clear")
    assert writes_once_quiet(rig) == 1
    rig.sim("set b2 strap2 away")
    await_output(rig, OFF)
    events = mqtt.await_events("gw", 2, "rule")
    assert [(e["rule"], e["point"], e["value"]) for e in events] == [
        ("tower", "do1", "blink"),
        ("tower", "do1", "off"),
    ]
    assert writes_once_quiet(rig) == 2


def test_it_holds_its_level_through_everything_and_needs_no_broker(rig, buses):
    relay = rig.own(Relay(rig.broker.port, connected=False))
    rig.sim("set gw do1 on")
    rig.write(*buses, top=rules(TOWER), url=relay.url)
    rig.start()
    await_output(rig, OFF)
    rig.sim("set b1 strap1 disconnected")
    await_output(rig, BLINK)
    rig.sim("set b1 silent 1")
    wait_for(lambda: rig.overview()["devices_online"] == 2)
    rig.sim("power-cycle gw")
    await_output(rig, BLINK)
    before = writes_once_quiet(rig)
    for change in ("timeout: 101ms", "timeout: 101ms"):  # new buses, and then the same again
        rig.config.write_text(rig.config.read_text().replace("timeout: 100ms", change))
        rig.reload()
    rig.daemon.kill()
    rig.start()
    assert writes_once_quiet(rig) == before and rig.sim.get("gw", "do1") == BLINK
    rig.daemon.stop()
    rig.sim("power-cycle gw")
    rig.start()
    await_output(rig, BLINK)
    rig.config.write_text(rig.config.read_text().replace("to: blink", "to: 'on'"))
    rig.reload()
    await_output(rig, ON)
    rig.sim("set b1 strap1 ok", "set b1 silent 0")
    await_output(rig, OFF)


def test_other_conditions_and_a_chain(rig, buses):
    rig.run(
        *buses,
        top=rules(
            "{name: a, while: [{offline: b*}, {device: gw, point: count1, above: 5}],"
            "set: {device: gw, point: do2, to: true}}",
            "{name: b, while: {device: gw, point: do2, is: 'on'}, set: {device: gw, point: do3, to: 'off'}}",
            "{name: c, while: {device: b1, point: strap1, is: away},"
            "set: {device: gw, point: do4, to: blink}}",
        ),
    )
    await_output(rig, ON, "do3")
    rig.sim("set b1 strap1 away")
    await_output(rig, BLINK, "do4")
    rig.sim("set b1 silent 1")
    await_output(rig, OFF, "do3")
    rig.sim("power-cycle gw")
    await_output(rig, BLINK, "do4")  # what is not known stays as it was last known
    rig.sim("set b1 silent 0")
    await_output(rig, OFF, "do2")
    rig.sim("add gw count1 6")
    await_output(rig, ON, "do2")


def test_it_goes_ahead_of_waiting_commands(rig, buses):
    rig.sim("device slow sp-jd01c 5 b", "set slow delay_ms 40")
    mqtt = rig.run(buses[0], (*buses[1], "name: slow, model: sp-jd01c, address: 5"), top=rules(TOWER))
    mqtt.values("gw")
    for number in range(100):
        mqtt.publish("slow", {"id": number, "get": ["upper_limit"], "timeout": 60})
    rig.sim("set b1 strap1 disconnected")
    await_output(rig, BLINK)
    assert len(mqtt.all("slow/reply")) < 90


def test_info_says_which_outputs_are_left_to_commands(rig, buses):
    def await_writable(*expected):
        wait_for(lambda: expected == tuple(mqtt.latest("gw/info")["points"][p]["writable"] for p in outputs))

    outputs = ("do1", "do2")
    mqtt = rig.run(*buses, top=rules(TOWER))
    await_writable(False, True)
    for top, expected in ((rules(TOWER.replace("do1", "do2")), (True, False)), ("", (True, True))):
        rig.write(*buses, top=top)
        rig.reload()
        await_writable(*expected)
    assert len(mqtt.all("b1/info")) == 1


def test_a_command_to_a_ruled_output_is_forbidden(rig, buses):
    mqtt = rig.run(*buses, top=rules(TOWER))
    error = mqtt.command("gw", set={"do2": "on", "do1": "on"})["error"]
    assert error["code"] == "forbidden" and '"tower"' in error["message"]
    assert mqtt.get("gw", "do1") == {"do1": "off"} and rig.sim.get("gw", "writes") == 0
    rig.write(*buses)
    rig.reload()
    mqtt.set("gw", do1="on")
    rig.daemon.stop()
    rig.write(*buses, top=rules(TOWER))
    assert '"tower"' in rig.cli("set", "gw", "do1=off", status=1).stderr
    assert "on" in rig.cli("get", "gw", "do1").stdout  # a tool runs no rule


@pytest.mark.parametrize("poll", ["", ", poll: never"])
def test_it_backs_off_from_a_device_that_refuses(rig, buses, poll):
    refused = []

    def refuse(function, first, count):
        if function != 3 and len(refused) < 3:
            refused.append(rig.mqtt.values("b2")["ts"])
            return 4

    plc = rig.own(Plc(refuse))
    register = f"holding: 9, writable: true{poll}"
    points = f"{{v: {{holding: 0}}, horn: {{{register}, bit: 2}}, all: {{{register}}}}}"
    mqtt = rig.run(
        (buses[0][0], BENCHES + ", heartbeat: 0"),
        (plc.link, f"name: plc, model: modbus, address: 1, poll: 20ms, points: {points}"),
        top=rules("{name: horn, while: {alarm: b1}, set: {device: plc, point: horn, to: true}}"),
    )
    plc.registers[9] = 1
    rig.sim("set b1 strap1 disconnected")
    (problem,) = wait_for(lambda: rig.overview()["not_held"])
    assert (problem["rule"], problem["value"], problem["wanted"]) == ("horn", False, True)
    mqtt.await_events("plc", 1, "rule")
    first, second, third = map(seconds_of, refused)
    assert second - first > 0.9 and third - second > 1.9
    assert plc.registers[9] == 5 and not rig.overview()["not_held"] and rig.daemon.log.count("is not at") == 1
    assert mqtt.refusal("plc", set={"all": 0}) == "forbidden"


def test_a_port_that_turns_out_to_be_an_input_is_named(rig, buses):
    link = rig.line("tcp", "node sz06 00000005 protocol=sz06-hex", name="c")
    rig.sim("set node io0_function 0", "set b1 strap1 disconnected")
    node = "name: node, model: sz06, protocol: sz06-hex, address: '00000005'"
    rig.run(buses[0], (link, node), top=rules(rule("{alarm: b1}", "io0", "true", "node")))
    (problem,) = wait_for(lambda: rig.overview()["not_held"])
    assert problem["error"] == "io0 is read-only" and rig.sim.get("node", "writes") == 0


def rule(condition, point="do1", to="blink", device="gw", name="r"):
    return f"{{name: {name}, while: {condition}, set: {{device: {device}, point: {point}, to: {to}}}}}"


@pytest.mark.parametrize(
    "entries, words",
    [
        ([TOWER, rule("{offline: b1}")], 'also set by the rule "tower"'),
        ([TOWER, rule("{offline: b1}", "do2", name="tower")], "is repeated"),
        ([rule("{device: gw, point: do1, is: 'off'}")], "a loop"),
        (
            [
                rule("{device: gw, point: do2, is: 'on'}"),
                rule("{device: gw, point: do1, is: 'on'}", "do2", name="s"),
            ],
            'by way of the rule "r"',
        ),
        ([rule("{alarm: watched}", device="watched")], "a loop"),
        ([rule("{alarm: row=Z}")], "no device matches"),
        ([rule("{alarm: gw}")], "has a point with an alarm"),
        ([rule("{alarm: b1}", device="locked")], "access: write"),
        ([rule("{alarm: b1}", "rf_channel", 1)], "access: admin"),
        ([rule("{alarm: b1}", "di1", "true")], "read-only"),
        ([rule("{alarm: b1}", "count1", 0)], "cannot be held"),
        ([rule("{alarm: b1}", "count1_step", 2)], 'needs "otherwise"'),
        ([rule("{alarm: b1}", to="flash")], "must be one of"),
        ([rule("{alarm: b1}", "do9")], "did you mean"),
        ([rule("{alarm: b1}", "do2", device="watched")], '"settings"'),
        ([rule("{alarm: b1, offline: b1}")], "write a list"),
        ([rule("{alarm: b1, point: strap1}")], "a condition is"),
        ([rule("{device: b1, point: strap1}")], 'needs "is"'),
        ([rule("{device: b1, point: strap1, is: awy}")], "must be one of"),
        ([rule("{device: gw, point: count1_step, is: 1}")], "not polled"),
        (["{name: r, while: {alarm: b1}}"], 'needs "set"'),
        (["{name: r, while: {alarm: b1}, set: {}}"], 'needs "device"'),
    ],
)
def test_check_refuses(rig, entries, words):
    locked = "name: locked, model: sp-wg200a, address: 2, access: read"
    watched = """name: watched, model: sp-wg200a, address: 3, points: {do1: {alarm: {is: 'on'}}},
        settings: {do2: 'on'}"""
    rig.write(("tcp: 127.0.0.1:1", BENCHES, GATEWAY, locked, watched), top=rules(*entries))
    refusal = rig.cli("check", status=2).stderr
    assert words in refusal and "fieldpost.yaml:3" in refusal
