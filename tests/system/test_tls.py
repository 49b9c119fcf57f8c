"""Brokers that want TLS."""

import socket
import ssl

import pytest

from certificates import Authority
from processes import PATIENCE, free_port
from rig import assert_complete

PRESS = "name: d, model: sp-wg200a, address: 1, poll: 50ms"
each_version = pytest.mark.parametrize("version", ["3.1.1", "5"])


@pytest.fixture
def bus(rig):
    return (rig.line("tcp", "d sp-wg200a 1"), PRESS)


def tls_settings(rig):
    here = rig.directory
    return (
        f"allow_anonymous true\ncafile {here}/ca.pem\ncertfile {here}/broker.pem\nkeyfile {here}/broker.key"
    )


def tls_broker(rig, more=""):
    return rig.use_broker(f"{tls_settings(rig)}\n{more}")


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


def has_ipv6():
    try:
        return socket.create_server(("::1", 0), family=socket.AF_INET6).close() is None
    except OSError:
        return False


@pytest.mark.skipif(not has_ipv6(), reason="this system has no IPv6 loopback")
def test_an_ipv6_address_in_the_certificate(rig, bus):
    Authority(rig.directory, "ca").issue("broker", "IP:::1")
    port = free_port()
    rig.use_broker(f"listener {port} ::1\n{tls_settings(rig)}")
    assert rig.run(bus, url=f'"mqtts://[::1]:{port}"', mqtt="tls: {ca: ca.pem}").values("d")


def test_an_encrypted_key_needs_its_password_file(rig, bus):
    authority = Authority(rig.directory, "ca")
    authority.issue("broker")
    authority.issue("client")
    authority.openssl("pkey -in client.key -aes256 -passout pass:sesame -out locked.key")
    url = f"mqtts://127.0.0.1:{tls_broker(rig, 'require_certificate true').port}"
    files = "ca: ca.pem, cert: client.pem, key: locked.key"
    rig.write(bus, url=url, mqtt=f"tls: {{{files}}}")
    assert "key_password_file" in rig.cli("check", status=2).stderr
    rig.start().await_log("is encrypted")
    (rig.directory / "password").write_text("barley\n")
    rig.write(bus, url=url, mqtt=f"tls: {{{files}, key_password_file: password}}")
    assert "does not open" in rig.cli("check", status=2).stderr
    (rig.directory / "password").write_text("sesame\n")
    rig.reload()
    assert rig.mqtt.values("d") and "pass phrase" not in rig.daemon.log


def test_alpn_is_offered(rig, bus):
    Authority(rig.directory, "ca").issue("broker")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(rig.directory / "broker.pem", rig.directory / "broker.key")
    context.set_alpn_protocols(["x-amzn-mqtt-ca"])
    with socket.create_server(("127.0.0.1", port := free_port())) as server:
        server.settimeout(PATIENCE)
        rig.write(bus, url=f"mqtts://127.0.0.1:{port}", mqtt="tls: {ca: ca.pem, alpn: x-amzn-mqtt-ca}")
        rig.start()
        with context.wrap_socket(server.accept()[0], server_side=True) as connection:
            assert connection.selected_alpn_protocol() == "x-amzn-mqtt-ca"


def test_plain_mqtt_to_a_tls_port_is_told_of_mqtts(rig, bus):
    Authority(rig.directory, "ca").issue("broker")
    tls_broker(rig)
    rig.write(bus)
    rig.start().await_log("mqtts://")
