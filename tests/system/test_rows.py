"""Commands for a selection of devices."""

import json
import os
import subprocess

import pytest

from processes import FIELDPOST, free_port, wait_for
from rig import PREFIX

NAMES = [f"{row}{n}" for row in "ab" for n in range(1, 13)]


@pytest.fixture
def buses(rig):
    return [
        (
            rig.line(
                "tcp", *(f"{row}{n} sp-wg200a {n}" for n in range(1, 13)), f"{row}m sp-jd02a 1", name=row
            )
            + ", timeout: 100ms",
            f"name: '{row}{{address}}', model: sp-wg200a, address: 1-12, poll: 200ms, tags: {{row: {row}}}",
            f"name: {row}m, model: sp-jd02a, address: 1, poll: 20ms, tags: {{row: {row}}}",
        )
        for row in "ab"
    ]


def start(rig, buses, **sections):
    mqtt = rig.run(*buses, **sections)
    wait_for(lambda: rig.overview()["devices_online"] == 26)
    return mqtt


def send(rig, **body):
    rig.mqtt.client.publish(f"{PREFIX}/cmd", json.dumps(body), qos=1).wait_for_publish()


def ask(rig, **body):
    before = len(rig.mqtt.all("reply"))
    send(rig, **body)
    return wait_for(lambda: rig.mqtt.all("reply")[before:], patience=60)[0]


def writes(rig):
    return [rig.sim.get(name, "writes") for name in NAMES]


def test_resetting_a_row_gives_each_closing_count(rig, buses):
    rig.sim(*(f"set a{n} count1 {100 * n}" for n in range(1, 13)))
    mqtt = start(rig, buses)
    for _ in range(2):  # the same id again
        assert ask(rig, id=7, devices="row=a,model=sp-wg200a", set={"count1": 0}) == {
            "id": 7,
            "ok": True,
            "results": {
                f"a{n}": {"ok": True, "values": {"count1": 0}, "previous": {"count1": 100 * n}}
                for n in range(1, 13)
            },
        }
    assert writes(rig) == [1] * 12 + [0] * 12
    assert mqtt.await_events("a3", 1, "counter_set")[0]["previous"] == 300
    assert ask(rig, devices="a3", get=["count1_total"])["results"]["a3"]["values"] == {"count1_total": 300}


def test_everything_is_checked_before_any_write(rig, buses):
    rule = "rules: [{name: tower, while: {alarm: bm}, set: {device: b12, point: do2, to: blink}}]"
    mqtt = start(rig, buses, top=rule)
    reply = ask(rig, devices="*", set={"do1": "on"})
    assert reply["error"]["code"] == reply["results"]["bm"]["error"]["code"] == "unknown_point"
    assert len(reply["results"]) == 26 and "wrong for am" in reply["results"]["a1"]["error"]["message"]
    for body, code in [
        ({"devices": "model=sp-wg200a", "set": {"do2": "on"}}, "forbidden"),
        ({"devices": "a1*", "set": {"do1": "dim"}}, "bad_value"),
        ({"devices": "row=z", "get": []}, "unknown_device"),
        ({"devices": "", "get": []}, "unknown_device"),
        ({"devices": ["a1"], "get": []}, "bad_request"),
        ({"get": []}, "bad_request"),
        ({"devices": "a1*", "set": {"do1": "on"}, "deadline": "2020-01-01T00:00:00Z"}, "expired"),
    ]:
        assert ask(rig, **body)["error"]["code"] == code
    assert mqtt.refusal("a1", devices="a*", set={"do1": "on"}) == "bad_request" and not any(writes(rig))


def test_a_dead_device_fails_alone_while_buses_work_side_by_side_and_alarms_go_on(rig, buses):
    mqtt = start(rig, buses)
    rig.sim("set a1 silent 1", *(f"set {name} delay_ms 30" for name in NAMES), "trace writes")
    send(rig, devices="model=sp-wg200a", set={"do1": "on", "count1_step": 2, "count2_step": 3})
    wait_for(lambda: any(writes(rig)))
    rig.sim("set am strap1 disconnected")
    mqtt.await_events("am", 1, "alarm")
    assert not mqtt.all("reply")
    reply = mqtt.latest("reply", ok=False)
    assert [name for name, result in reply["results"].items() if not result["ok"]] == ["a1"]
    assert reply["error"]["message"].startswith("1 of 24 devices failed; a1:")
    assert writes(rig) == [0] + [3] * 23
    assert {name[0] for _, name, _ in rig.sim.traces[:6]} == {"a", "b"}


def test_more_devices_than_a_bus_has_room_for_and_more_than_the_usual_time(rig):
    link = rig.line("tcp", *(f"m{n} sp-jd01c {n}" for n in range(1, 301)))
    rig.run((link, "name: 'm{address}', model: sp-jd01c, address: 1-300, poll: 1h")).values("m300")
    rig.sim(*(f"set m{n} delay_ms 7" for n in range(1, 301)))
    send(rig, devices="m*", set={"upper_limit": 10})
    assert rig.mqtt.get("m300", "upper_limit") == {"upper_limit": 35}  # it need not wait for the row
    reply = wait_for(lambda: rig.mqtt.all("reply"), patience=120)[0]
    assert reply["ok"] and len(reply["results"]) == 300


@pytest.mark.parametrize("how", ["reload", "stop"])
def test_one_that_is_cut_short_still_has_a_result_for_each(rig, buses, how):
    mqtt = start(rig, buses)
    rig.sim(*(f"set {name} delay_ms 50" for name in NAMES))
    send(rig, devices="model=sp-wg200a", set={"count1_step": 2})
    wait_for(lambda: any(writes(rig)))
    rig.config.write_text(rig.config.read_text().replace("100ms", "101ms", 1))
    rig.reload() if how == "reload" else rig.daemon.stop()
    results = mqtt.latest("reply", ok=False)["results"]
    assert list(results) == NAMES and results["a12"]["error"]["code"] == "expired"
    assert results["b12"]["ok"] == (how == "reload") and rig.sim.get("a12", "writes") == 0


@pytest.mark.parametrize("running", [True, False])
def test_the_tools_take_a_selection(rig, buses, running):
    rig.sim("set a10 count1 55")
    start(rig, [*buses, (f"tcp: 127.0.0.1:{free_port()}", "name: c10, model: sp-wg200a, address: 1")])
    if not running:
        rig.daemon.stop()
    result = rig.cli("set", "*10", "count1=0", "--timeout", "2s", status=1)
    rows = [line.split() for line in result.stdout.splitlines()]
    assert rows[0] == "a10 count1 0 closing count 55".split() and rows[2][:2] == ["c10", "FAILED:"]
    assert "3 of 3 devices done" in result.stderr and "1 of 3 devices failed" in result.stderr
    assert json.loads(rig.cli("get", "--json", "a10*", "count1_total").stdout) == {
        "ok": True,
        "results": {"a10": {"ok": True, "values": {"count1_total": 55}}},
    }
    assert "nothing was sent" in rig.cli("set", "row=a", "do1=on", status=2).stderr
    assert "no device matches" in rig.cli("get", "row=z", status=2).stderr
    terminal, inner = os.openpty()
    subprocess.run([FIELDPOST, "get", "-c", rig.config, "*m"], stderr=inner, check=True)
    assert os.read(terminal, 999) == b"\r1 of 2 devices done\r2 of 2 devices done\r\n"
    os.close(terminal), os.close(inner)
