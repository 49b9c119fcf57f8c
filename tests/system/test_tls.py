"""Brokers that want TLS."""

import pytest

from certificates import Authority
from rig import assert_complete

PRESS = "name: d, model: sp-wg200a, address: 1, poll: 50ms"
each_version = pytest.mark.parametrize("version", ["3.1.1", "5"])


@pytest.fixture
def bus(rig):
    return (rig.line("tcp", "d sp-wg200a 1"), PRESS)


def tls_broker(rig, more=""):
    here = rig.directory
    return rig.use_broker(
        f"allow_anonymous true\ncafile {here}/ca.pem\ncertfile {here}/broker.pem\n"
        f"keyfile {here}/broker.key\n{more}"
    )


@pytest.mark.parametrize(
    "fault, message",
    [
        ({"issuer": "other"}, "unknown CA"),
        ({"host": "DNS:elsewhere.example"}, "wrong host name"),
        ({"shift": "+2d"}, "not yet valid"),
        ({"shift": "-9d"}, "has expired"),
    ],
)
def test_each_tls_fault_has_its_message_and_can_be_mended(rig, bus, fault, message):
    good = Authority(rig.directory, "ca")
    issuer = Authority(rig.directory, "other") if "issuer" in fault else good
    issuer.issue("broker", **{key: value for key, value in fault.items() if key != "issuer"})
    broker = tls_broker(rig)
    rig.write(bus, url=f"mqtts://127.0.0.1:{broker.port}", mqtt="tls: {ca: ca.pem}")
    rig.start().await_log(message)
    assert rig.retained() == {}
    good.issue("broker")
    broker.stop()
    broker.start()
    rig.mqtt.values("d")
    assert rig.mqtt.set("d", do1="on")


@each_version
def test_client_certificates(rig, bus, version):
    authority = Authority(rig.directory, "ca")
    authority.issue("broker", "DNS:localhost")
    authority.issue("client")
    url = f"mqtts://localhost:{tls_broker(rig, 'require_certificate true').port}"
    rig.write(bus, url=url, mqtt=f"version: {version}, tls: {{ca: ca.pem}}")
    rig.start().await_log("client certificate")
    rig.sim("every 5ms add d count1 1")
    rig.write(
        bus, url=url, mqtt=f"version: {version}, tls: {{ca: ca.pem, cert: client.pem, key: client.key}}"
    )
    mqtt = rig.mqtt
    rig.reload()
    mqtt.latest("d/state", lambda state: state["seq"] > 30)
    assert mqtt.set("d", do1="on") and assert_complete(mqtt.all("d/state"))
