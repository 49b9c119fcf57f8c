"""The status page in a real browser, the metrics, and `fieldpost status`."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import urllib.error
import urllib.request

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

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


def fetch(port, path, **options):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(
            urllib.request.Request(f"http://127.0.0.1:{port}{path}", **options), timeout=30
        ) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as refusal:
        return refusal.code, ""


@contextlib.contextmanager
def browser(url, language="en", size=(1600, 900)):
    options = webdriver.ChromeOptions()
    for flag in [
        "headless",
        "disable-gpu",
        "disable-quic",
        "no-first-run",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
        "disable-dev-shm-usage",
        "no-proxy-server",
        "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        f"accept-lang={language}",
        *(["no-sandbox"] if os.geteuid() == 0 else []),
    ]:
        options.add_argument(f"--{flag}")
    options.add_experimental_option(
        "mobileEmulation", {"deviceMetrics": {"width": size[0], "height": size[1], "pixelRatio": 1}}
    )
    page = webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)
    try:
        page.get(url)
        yield page
    finally:
        page.quit()


def text(page, selector):
    return page.execute_script("return document.querySelector(arguments[0])?.innerText ?? ''", selector)


def test_a_strap_fails_and_its_tile_changes(rig, port):
    tile = '[data-device="bench"]'
    with browser(f"http://127.0.0.1:{port}/") as page:
        wait_for(lambda: "ok" in text(page, f"{tile}.ok"))
        rig.sim("set bench strap1 disconnected", "set bench strap2 away", "every 100ms add press count1 1")
        wait_for(lambda: "alarm" in text(page, f"{tile}.alarm .strap.alarm"))
        assert "strap1: disconnected" in text(page, "#alarms")
        assert "away" in text(page, f"{tile} .strap.away") and "bench" in text(page, "#alarms")
        wait_for(lambda: text(page, ".counter small") not in ("", "0/min"))
        rig.sim("set bench silent 1")
        wait_for(lambda: "offline" in text(page, f"{tile}.offline"))
        assert not text(page, f"{tile} .strap")
        page.get(f"http://127.0.0.1:{port}/?group=row")
        wait_for(lambda: f"row: {HOSTILE}" in text(page, "#groups"))
        assert page.execute_script("return document.images.length") == 0 and "line1" in page.title
        assert not [entry for entry in page.get_log("browser") if entry["level"] == "SEVERE"]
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
