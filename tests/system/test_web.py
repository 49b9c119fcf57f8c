"""The status page in a real browser, the metrics, and `fieldpost status`."""

import contextlib
import json
import os
import re
import socket
import subprocess

import pytest

from pages import browser, errors_of, fetch, text
from processes import free_port, wait_for

HOSTILE = '<img src=x onerror=document.title=1>"\\工位'


@pytest.fixture
def port(rig):
    link = rig.line("tcp", "bench sp-jd02a 1", "odd sp-jd02a 2", "press sp-wg200a 1")
    port = free_port()
    rig.run(
        (
            link + ", timeout: 100ms",
            "name: bench, model: sp-jd02a, address: 1, poll: 50ms, tags: {row: A}",
            f"name: '{HOSTILE}', model: sp-jd02a, address: 2, tags: {{row: '{HOSTILE}'}}",
            "name: press, model: sp-wg200a, address: 1, poll: 50ms",
        ),
        top=f"http: {{listen: {port}}}",
    )
    rig.mqtt.values("press")
    return port


def test_a_strap_fails_and_its_tile_changes(rig, port):
    tile = '[data-device="bench"]'
    with browser(f"http://127.0.0.1:{port}/") as page:
        wait_for(lambda: "ok" in text(page, f"{tile}.ok"))
        rig.sim("set bench strap1 disconnected", "set bench strap2 away", "every 100ms add press count1 1")
        wait_for(lambda: "alarm" in text(page, f"{tile}.alarm .strap.alarm"))
        assert "strap1: disconnected" in text(page, "#alarms")
        assert "away" in text(page, f"{tile} .strap.away") and "bench" in text(page, "#alarms")
        wait_for(lambda: text(page, ".counter small") not in ("", "0/min"))
        assert "di1 off" in text(page, ".flags")
        rig.sim("set bench silent 1")
        wait_for(lambda: "offline" in text(page, f"{tile}.offline"))
        assert not text(page, f"{tile} .strap")
        page.get(f"http://127.0.0.1:{port}/?group=row")
        wait_for(lambda: f"row: {HOSTILE}" in text(page, "#groups"))
        assert page.execute_script("return document.images.length") == 0 and "line1" in page.title
        assert not errors_of(page)
        rig.daemon.stop()
        wait_for(lambda: "No connection" in text(page, "body.lost #lost"))
        rig.start()
        wait_for(lambda: not text(page, "body.lost"))


def test_a_monitor_that_is_switched_off_is_never_shown_as_ok(rig):
    link, port = rig.line("tcp", "mat sp-jd01c 1"), free_port()
    rig.sim("set mat mode off")
    rig.run((link, "name: mat, model: sp-jd01c, address: 1"), top=f"http: {{listen: {port}}}").values("mat")
    with browser(f"http://127.0.0.1:{port}/") as page:
        wait_for(lambda: "unmonitored" in (text(page, ".tile.unmonitored .strap") or ""))
        assert not text(page, ".ok.strap")


def test_300_devices_on_a_phone_in_chinese(rig):
    link, port = rig.line("tcp", *(f"b{n} sp-jd02a {n}" for n in range(1, 301))), free_port()
    rig.run(
        (link, "name: 'bench-{address}', model: sp-jd02a, address: 1-300"), top=f"http: {{listen: {port}}}"
    )
    with browser(f"http://127.0.0.1:{port}/", "zh-CN", (375, 700)) as page:
        wait_for(lambda: "300 / 300" in text(page, "#figures"))
        assert "正常" in text(page, '[data-device="bench-300"]')
        assert page.execute_script("return document.documentElement.scrollWidth") <= 375


@pytest.fixture
def floor(rig):
    """Four gateways, each with 30 monitors, a mat monitor and a meter."""
    buses, port = [], free_port()
    for row in "ABCD":
        benches = [f"{row}{n} sp-jd02a {n}" for n in range(1, 31)]
        others = [f"{row} sp-wg200a 1", f"{row}m sp-jd01c 31", f"{row}e modbus 7 protocol=modbus-rtu"]
        tags = f"tags: {{row: {row}}}"
        buses.append(
            (
                rig.line("tcp", *benches, *others, name=row) + ", timeout: 100ms",
                f"name: {row}-gw, model: sp-wg200a, address: 1, {tags}",
                f"name: '{row}-{{address:02}}', model: sp-jd02a, address: 1-30, {tags}",
                f"name: {row}-mat, model: sp-jd01c, address: 31, {tags}",
                f"name: {row}-kwh, model: modbus, protocol: modbus-rtu, address: 7, {tags},"
                "points: {energy: {holding: 0, type: uint32, scale: 0.01, unit: kWh, counter: true}}",
            )
        )
        rig.sim(f"set {row}3 strap1 disconnected", f"set {row}9 strap2 away", f"set {row}20 silent 1")
        rig.sim(f"set {row} di1 closed", f"every 300ms add {row} count1 1")
    rig.run(*buses, top=f"http: {{listen: {port}}}")
    wait_for(lambda: rig.overview()["devices_online"] == 128)
    return f"http://127.0.0.1:{port}/"


@pytest.mark.parametrize("language", ["en", "zh-CN"])
def test_a_floor_of_132_devices_fits_a_wall_screen(floor, language):
    with browser(floor, language, (1920, 1080)) as page:
        wait_for(lambda: text(page, ".shift-count") and text(page, ".offline"))
        script = "return [...document.querySelectorAll('.tile')].map((t) => t.getBoundingClientRect().bottom)"
        bottoms = page.execute_script(script)
        assert len(bottoms) == 132 and max(bottoms) <= 1080 and not errors_of(page)
        page.get(floor + "?devices=row=B,*-0*")
        wait_for(lambda: len(page.execute_script(script)) == 9)
        assert re.findall(r"\w-03", text(page, "#alarms")) == ["B-03"]


def test_the_chinese_page_is_chinese_throughout(rig, floor):
    names = r"[A-D]-\w+|bus\d|row|line1|d[io]\d|energy\w*|kWh|MOhm|UTC|fieldpost"
    rig.sim("unplug D")
    rig.broker.kill()
    for path, awaited in (("", "无法连接"), ("history", "每小时产量")):
        with browser(floor + path, "zh-CN", (375, 700)) as page:
            wait_for(lambda: awaited in text(page, "main"))
            shown = page.execute_script("return document.querySelector('header').textContent") + " ".join(
                page.execute_script(
                    "return [...document.querySelectorAll('main *')].flatMap((node) => [...node.childNodes])"
                    ".filter((node) => node.nodeType === 3).map((node) => node.data)"
                )
            )
            assert not re.findall("[A-Za-z]+", re.sub(names, "", shown))
            assert "di1 闭合" in shown and "di2 断开" in shown and "do1 关" in shown if not path else "闭合" in shown
            assert page.execute_script("return document.documentElement.scrollWidth") <= 375


def test_routes_and_metrics(rig, port):
    status, metrics = fetch(port, "/metrics")
    assert status == 200 and 'fieldpost_device_online{device="bench"} 1\n' in metrics
    checked = subprocess.run(["promtool", "check", "metrics"], input=metrics, capture_output=True, text=True)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")
    assert json.loads(fetch(port, "/api/status")[1])["devices"][1]["name"] == HOSTILE
    assert json.loads(fetch(port, "/healthz")[1])["status"] == "ok"
    assert [fetch(port, "/../etc/passwd")[0], fetch(port, "/", data=b"x")[0]] == [404, 405]
    rig.broker.kill()
    wait_for(lambda: "degraded" in fetch(port, "/healthz")[1])


def test_slow_many_and_huge_requests_hold_up_no_poll(rig, port):
    assert fetch(port, "/", headers={"X-Filler": "x" * 20000})[0] == 431
    with contextlib.ExitStack() as idlers:
        for _ in range(400):
            with contextlib.suppress(OSError):
                idlers.enter_context(
                    socket.create_connection(("127.0.0.1", port), source_address=("127.0.0.2", 0))
                ).send(b"GET /")
        rig.sim("set bench strap1 away")
        rig.mqtt.values("bench", strap1="away")
        assert fetch(port, "/healthz")[0] == 200
        assert len(os.listdir(f"/proc/{rig.daemon.process.pid}/fd")) < 200


def test_status_needs_no_http(rig):
    link = rig.line("serial", "bench sp-jd02a 1")
    rig.sim("set bench strap2 disconnected")
    mqtt = rig.run(
        (link, "name: bench, model: sp-jd02a, address: 1", "name: gone, model: sp-jd02a, address: 2")
    )
    mqtt.online("gone", False)
    rows = [line.split() for line in rig.cli("status").stdout.splitlines()]
    assert ["bench", "bus0", "online", "strap1=ok", "strap2=disconnected"] in rows
    assert ["bench", "strap2", "disconnected"] in [row[:3] for row in rows] and [
        "gone",
        "bus0",
        "offline",
    ] in [row[:3] for row in rows]
    rig.daemon.stop()
    assert "not running" in rig.cli("status", status=1).stderr
