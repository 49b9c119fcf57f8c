"""The package under real systemd, from commissioning to its removal. scripts/check-vm runs this."""

import json
import random
import time

from guest import Guest
from processes import wait_for
from records import published_events
from rig import Rig, assert_complete

POWER_CUTS = 20
LINE = """
mqtt: {prefix: plant/line1}
buses:
  - serial: /dev/ttyS1
    devices: [{name: press, model: sp-wg200a, address: 1, poll: 200ms}]
  - serial: /dev/ttyUSB0
    devices: [{name: bench, model: sp-jd02a, address: 1, poll: 100ms}]
"""
CONFIG = "/etc/fieldpost/fieldpost.yaml"


def commission(guest, rig):
    guest("apt-get install -y /root/fieldpost.deb && systemctl is-active fieldpost")
    assert "sp-jd02a" in guest("fieldpost scan /dev/ttyUSB0 --addresses 1-2 --protocols sunpn")
    guest.write("/root/line.yaml", LINE)
    guest("fieldpost check -c /root/line.yaml")
    assert "ok" in guest("fieldpost get -c /root/line.yaml bench strap1")
    guest(f"cp /root/line.yaml {CONFIG} && systemctl reload-or-restart fieldpost")
    rig.mqtt.values("press", count1_total=0)
    rig.mqtt.values("bench", strap1="ok")
    assert "2 of 2" in guest("fieldpost status") and rig.mqtt.set("press", do1="on")


def use_the_tools_with_the_service_stopped(guest, rig):
    rig.sim("add press count1 505")
    rig.mqtt.values("press", count1_total=505)
    assert "systemctl stop fieldpost" in guest("fieldpost run --trace", status=1)
    guest("systemctl stop fieldpost")
    assert "/var/lib/fieldpost" in guest("fieldpost status", status=1)
    guest("fieldpost set -c /root/line.yaml press count1=7000")
    rig.sim("add press count1 1")
    assert "its store" in guest("timeout --preserve-status 10 fieldpost run --trace")
    rig.mqtt.values("press", count1=7001, count1_total=506)
    assert guest("find /var/lib/fieldpost ! -user fieldpost") == ""
    guest("systemctl start fieldpost")
    rig.sim("add press count1 1")
    rig.mqtt.values("press", count1_total=507)


def reload_and_replug(guest, rig):
    guest.write("/etc/fieldpost/secret", "secret")
    drop_in = "[Service]\nLoadCredential=mqtt-secret:/etc/fieldpost/secret\n"
    guest.write("/etc/systemd/system/fieldpost.service.d/override.conf", drop_in)
    guest("chmod 600 /etc/fieldpost/secret && systemctl daemon-reload && systemctl restart fieldpost")
    with_login = LINE.replace("line1}", "line1, username: line1, password_file: mqtt-secret}")
    guest.write(CONFIG, with_login + "http: {listen: 80}\n")
    guest("systemctl reload fieldpost && systemctl restart fieldpost")
    assert "port 80: Permission denied" in guest("fieldpost status")
    guest.write(CONFIG, "buses: nonsense")
    guest("systemctl reload fieldpost", status=1)
    guest.write(CONFIG, with_login + "http: {listen: 9480}\n")
    guest("systemctl reload fieldpost && sync")
    assert "200 OK" in guest(
        "(printf 'GET /healthz HTTP/1.0\\r\\n\\r\\n'; sleep 3) | socat - TCP:127.0.0.1:9480"
    )
    rig.mqtt.online("bench")
    for plugged in (False, True, False, True):
        guest.plug_adapter(plugged)
        wait_for(lambda: ("bench" in offline_devices(guest)) != plugged, patience=90, pause=0.5)
    assert "dialout" not in guest("journalctl -u fieldpost")


def offline_devices(guest):
    devices = json.loads(guest("fieldpost status --json"))["devices"]
    return [device["name"] for device in devices if not device["online"]]


def cut_the_power(guest, rig, chance, just_after_an_alarm):
    mqtt = rig.mqtt
    for _ in range(chance.randint(1, 3)):
        for state in ("ok", "disconnected"):
            rig.sim(f"set bench strap1 {state}")
            mqtt.values("bench", strap1=state)
    if not just_after_an_alarm:
        rig.sim("set bench strap1 ok")
        time.sleep(chance.uniform(0, 0.4))
    guest.stop()
    rig.sim("set bench strap1 ok", "set press count2 0")  # count2 loses power with the PC
    count = rig.sim.get("press", "count1")
    guest.power_on()
    mqtt.latest("press/state", lambda state: state["values"]["count1"] > count)
    wait_for(lambda: mqtt.events("bench", "alarm", "clear")[-1]["type"] == "clear")


def check_what_was_published(rig):
    rig.mqtt.check_schemas()
    for topic in ("bench/state", "bench/event", "press/event"):
        assert_complete(rig.mqtt.all(topic))
    values = [state["values"] for state in assert_complete(rig.mqtt.all("press/state"))]
    for name in ("count1_total", "count2_total"):
        assert [each[name] for each in values] == sorted(each[name] for each in values)
    assert values[-1]["count1_total"] == values[-1]["count1"] - 7000 + 505
    types = [event["type"] for event in rig.mqtt.events("bench", "alarm", "clear")]
    assert types == ["alarm", "clear"] * (len(types) // 2)
    print(f"{len(values)} states of the press and {len(types)} alarms and clears, with no gap")


def check_the_history(guest, rig):
    rig.sim("set press silent 1")
    rig.mqtt.online("press", False)
    events = json.loads(guest("fieldpost events bench --from 1d --json"))["events"]
    assert events == published_events(rig.mqtt, "bench")
    totals = [state["values"]["count1_total"] for state in assert_complete(rig.mqtt.all("press/state"))]
    (period,) = json.loads(guest("fieldpost report press --from 1d --json"))["periods"]
    assert period["devices"]["press"]["points"]["count1"]["count"] == totals[-1] - totals[0]


def test_a_plants_life(tmp_path):
    rig, chance = Rig(tmp_path), random.Random(1)
    try:
        uart = rig.line("tcp", "press sp-wg200a 1").removeprefix("tcp: ")
        usb = rig.line("tcp", "bench sp-jd02a 1", name="b").removeprefix("tcp: ")
        assert rig.mqtt
        guest = rig.own(Guest(tmp_path, rig.broker.port, uart, usb))
        guest.power_on()
        commission(guest, rig)
        use_the_tools_with_the_service_stopped(guest, rig)
        reload_and_replug(guest, rig)
        rig.sim("every 150ms add press count1 1", "every 250ms add press count2 1")
        for cut in range(POWER_CUTS):
            cut_the_power(guest, rig, chance, just_after_an_alarm=cut % 2)
            print(f"after power cut {cut + 1}: ", end="")
            check_what_was_published(rig)
        check_the_history(guest, rig)
        assert "damaged" not in guest("ls /var/lib/fieldpost")
        assert "/var/lib/fieldpost is kept" in guest("apt-get purge -y fieldpost")
    finally:
        rig.close()
