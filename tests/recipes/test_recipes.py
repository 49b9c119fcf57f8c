"""The recipes for MES developers, with the programs that they are for."""

import json
import urllib.parse

import pytest

from pages import fetch
from processes import ROOT, Process, accepts, free_port, wait_for
from records import Clock
from rig import PREFIX, Rig

RECIPES = ROOT / "docs/recipes"


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path)
    rig.clock, rig.port = Clock(rig, "2026-03-02T19:00:00Z"), free_port()
    link = rig.line("tcp", "bench sp-jd02a 1", "press sp-wg200a 1")
    rig.sim("set press count1 42")
    rig.run(
        (
            link + ", timeout: 100ms",
            "name: bench, model: sp-jd02a, address: 1, poll: 50ms, tags: {row: A}",
            "name: press, model: sp-wg200a, address: 1, poll: 50ms, tags: {row: A}",
        ),
        top=f"http: {{listen: {rig.port}}}\ntimezone: UTC\nshifts: {{day: '08:00', night: '20:00'}}",
    )
    yield rig
    rig.close()


def copy(rig, name, changes):
    text = (RECIPES / name).read_text().replace("1883", str(rig.broker.port))
    for old, new in changes.items():
        text = text.replace(old, str(new))
    (rig.directory / name).write_text(text)
    return str(rig.directory / name)


def test_node_red(rig):
    port, flow = free_port(), copy(rig, "node-red.json", {"fieldpost/line1": PREFIX})
    settings = rig.directory / "settings.js"
    settings.write_text(
        'module.exports = {uiHost: "127.0.0.1", telemetry: {enabled: false}, credentialSecret: false};'
    )
    program = str(ROOT / "build/node-red/node_modules/.bin/node-red")
    command = [program, "-u", str(rig.directory), "-s", str(settings), "-p", str(port), flow]
    red = rig.own(Process(command, rig.directory / "red.log"))
    red.await_log("Connected to broker")
    assert fetch(port, "/inject/button", data=b"")[0] == 200
    red.await_log("press closed at 42")
    rig.sim("set bench strap1 disconnected")
    (alarm,) = rig.mqtt.await_events("bench", 1, "alarm")
    rig.mqtt.client.publish(f"{PREFIX}/bench/event", json.dumps(alarm), qos=1).wait_for_publish()
    rig.clock.set("2026-03-02T20:00:00Z")
    red.await_log('{"device":"bench","shift":"day"')
    assert red.log.count("bench: strap1 is disconnected") == 1 and "[error]" not in red.log


def test_prometheus(rig):
    exporter, port = free_port(), free_port()
    config = copy(rig, "mqtt-exporter.yaml", {"fieldpost/+": PREFIX})
    command = ["prometheus-mqtt-exporter", "-config", config, "-listen-address", "127.0.0.1"]
    rig.own(Process([*command, "-listen-port", str(exporter)], rig.directory / "exporter.log"))
    copy(rig, "alerts.yml", {})
    config = copy(rig, "prometheus.yml", {"9480": rig.port, "9641": exporter, "15s": "1s"})
    command = ["prometheus", f"--config.file={config}", f"--web.listen-address=127.0.0.1:{port}"]
    rig.own(Process([*command, f"--storage.tsdb.path={rig.directory}/tsdb"], rig.directory / "prom.log"))
    wait_for(lambda: accepts(port))

    def holds(query):
        status, body = fetch(port, "/api/v1/query?" + urllib.parse.urlencode({"query": query}))
        return status == 200 and json.loads(body)["data"]["result"]

    wait_for(lambda: holds('fieldpost_parts_total{sensor="press"} == 42'), pause=0.3)
    assert holds('fieldpost_strap_ok{sensor="bench"} == 1')
    rig.sim("add press count1 5", "set bench strap1 disconnected")
    wait_for(lambda: holds("increase(fieldpost_parts_total[1h]) >= 5"), pause=0.3)
    wait_for(lambda: holds('fieldpost_strap_ok{sensor="bench"} == 0'), pause=0.3)
    assert not holds("ALERTS")
    rig.sim("set bench silent 1")
    wait_for(lambda: holds('ALERTS{alertname="DeviceOffline",device="bench"}'), pause=0.3)
