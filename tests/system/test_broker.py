"""Brokers that are absent, restart, refuse, or want TLS and passwords."""

import os
import signal
import subprocess

import pytest

from processes import ROOT, Broker
from rig import LIBFAKETIME, assert_complete

PRESS = "name: d, model: sp-wg200a, address: 1, poll: 50ms"
each_version = pytest.mark.parametrize("version", ["3.1.1", "5"])


@pytest.fixture
def bus(rig):
    return (rig.line("tcp", "d sp-wg200a 1"), PRESS)


@each_version
def test_a_broker_that_is_absent_at_start_and_then_restarts_empty(rig, bus, version):
    rig.write(bus, mqtt=f"version: {version}")
    rig.mqtt.stop()
    rig.broker.kill()
    rig.start(env={**os.environ, "http_proxy": "http://127.0.0.1:9"}).await_log("Connection refused")
    rig.sim.await_more("d", 30)
    assert rig.daemon.log.count("cannot connect") == 1
    for _ in range(2):
        rig.broker.start()
        mqtt = rig.subscribe()
        for topic in ("status", "d/status", "d/info", "d/state"):
            mqtt.latest(topic)
        assert rig.retained()["d/state"]["seq"] == 1 and mqtt.get("d", "do1")
        mqtt.stop()
        rig.broker.kill()


def test_a_list_of_brokers_fails_over(rig, bus):
    second = rig.own(Broker(rig.directory))
    spare = rig.subscribe(second.open_port)
    first = rig.run(bus, url=f"[mqtt://127.0.0.1:{rig.broker.port}, mqtt://127.0.0.1:{second.port}]")
    first.values("d")
    rig.broker.kill()
    rig.sim("add d count1 1")
    spare.values("d", count1_total=1)
    assert spare.set("d", do1="on") and spare.latest("d/info")
    assert_complete(first.all("d/state") + spare.all("d/state"))


def test_a_frozen_broker_is_given_up(rig, bus):
    mqtt = rig.run(bus, mqtt="keepalive: 1")
    rig.broker.process.send_signal(signal.SIGSTOP)
    rig.sim("add d count1 1")
    try:
        rig.daemon.await_log("the connection was lost")
    finally:
        rig.broker.process.send_signal(signal.SIGCONT)
    mqtt.values("d", count1_total=1)
    mqtt.latest("status", online=True)


@each_version
def test_a_message_that_the_broker_refuses_does_not_stick(rig, version):
    rig.use_broker(general="max_packet_size 450")
    link = rig.line("tcp", "b sp-jd02a 1 protocol=modbus-rtu", "text modbus 2 protocol=modbus-rtu")
    rig.sim("set text holding.0" + " 0x0101" * 100)
    mqtt = rig.run(
        (
            link,
            "name: b, model: sp-jd02a, protocol: modbus-rtu, address: 1, poll: 50ms",
            "name: text, model: modbus, protocol: modbus-rtu, address: 2, poll: 50ms,"
            "points: {s: {holding: 0, type: string, length: 100}}",
        ),
        mqtt=f"version: {version}",
    )
    mqtt.latest("status", dropped=1)
    rig.sim("set text holding.0 0x4100", "set b strap1 disconnected")
    assert mqtt.values("text", s="A")["seq"] == 2 and mqtt.await_events("b", 1, "alarm")
    assert "refused a message for plant/line1/text/state" in rig.daemon.log


def add_users(rig, *names):
    path = rig.directory / "passwords"
    path.write_text("".join(f"{name}:secret-{name}\n" for name in names))
    subprocess.run(["mosquitto_passwd", "-U", path], check=True)
    return f"password_file {path}"


@each_version
def test_a_wrong_password_is_named_and_can_be_mended(rig, bus, version):
    rig.use_broker(add_users(rig, "line1"))
    (rig.directory / "password").write_text("secret-wrong\n")
    rig.write(bus, mqtt=f"version: {version}, username: line1, password_file: password")
    rig.start("--trace").await_log("check the username and password")
    (rig.directory / "password").write_bytes(b"secret-line1\r\n")
    rig.mqtt.values("d")
    assert "secret" not in rig.daemon.log + str(rig.overview())


def test_the_password_may_be_a_systemd_credential(rig, bus):
    rig.use_broker(add_users(rig, "line1"))
    (rig.directory / "credentials").mkdir()
    (rig.directory / "credentials/mqtt-password").write_text("secret-line1")
    rig.write(bus, mqtt="username: line1")
    rig.start(env={**os.environ, "CREDENTIALS_DIRECTORY": str(rig.directory / "credentials")})
    assert rig.mqtt.values("d")


def test_the_example_acl_lets_only_the_mes_command(rig, bus):
    rig.use_broker(add_users(rig, "line1", "mes", "dashboard") + f"\nacl_file {ROOT}/conf/mosquitto.acl")
    rig.write(bus, mqtt="username: line1, password: secret-line1, version: 5")
    rig.config.write_text(rig.config.read_text().replace("plant/line1", "fieldpost/line1"))
    rig.start()
    mes, dashboard = (
        rig.subscribe(rig.broker.port, prefix="fieldpost/line1", user=user) for user in ("mes", "dashboard")
    )
    dashboard.values("d")
    dashboard.publish("d", {"set": {"do1": "on"}})
    mes.set("d", do2="on")
    dashboard.values("d", do1="off", do2="on")
    assert "refused" not in rig.daemon.log


def test_a_topic_that_the_acl_denies_is_dropped_and_counted(rig):
    (rig.directory / "acl").write_text("topic readwrite plant/#\ntopic deny plant/line1/d/state\n")
    rig.use_broker(f"allow_anonymous true\nacl_file {rig.directory}/acl")
    mqtt = rig.run(
        (rig.line("tcp", "d sp-jd02a 1"), "name: d, model: sp-jd02a, address: 1, poll: 50ms"),
        mqtt="version: 5",
    )
    mqtt.latest("status", dropped=1, dropped_events=0)
    rig.sim("set d strap1 disconnected")
    assert mqtt.await_events("d", 1, "alarm") and "Not authorized" in rig.daemon.log


def test_a_denied_info_topic_holds_nothing_up(rig, bus):
    (rig.directory / "acl").write_text("topic readwrite plant/#\ntopic deny plant/line1/d/info\n")
    rig.use_broker(f"allow_anonymous true\nacl_file {rig.directory}/acl")
    mqtt = rig.run(bus, mqtt="version: 5")
    rig.daemon.await_log("refused a message for plant/line1/d/info")
    rig.sim("add d count1 1")
    mqtt.values("d", count1=1)  # the broker may have closed the connection, and a command would be lost
    assert mqtt.set("d", do1="on")


def test_an_acl_that_denies_everything_loses_nothing(rig, bus):
    (rig.directory / "acl").write_text("topic read plant/#\n")
    rig.use_broker(f"allow_anonymous true\nacl_file {rig.directory}/acl")
    rig.write(bus, mqtt="version: 5")
    mqtt = rig.mqtt
    rig.start().await_log("Not authorized")
    rig.sim("add d count1 1")
    rig.sim.await_more("d", 60)
    assert rig.daemon.log.count("cannot connect") == 1
    (rig.directory / "acl").write_text("topic readwrite plant/#\n")
    rig.broker.process.send_signal(signal.SIGHUP)
    mqtt.values("d", count1_total=1)
    assert len(assert_complete(mqtt.all("d/state"))) == 2


class Authority:
    def __init__(self, directory, name):
        self.directory, self.name = directory, name
        self.openssl(
            "req -x509 -days 3650", f"-subj /CN={name}", *self.new_key(name), f"-out {name}.pem", shift="-30d"
        )

    def openssl(self, *words, shift="+0"):
        subprocess.run(
            ["openssl", *" ".join(words).split()],
            cwd=self.directory,
            check=True,
            capture_output=True,
            env={**os.environ, "LD_PRELOAD": LIBFAKETIME, "FAKETIME": shift},
        )

    @staticmethod
    def new_key(name):
        return "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes", f"-keyout {name}.key"

    def issue(self, name, host="IP:127.0.0.1", shift="-1d"):
        self.openssl(
            "req -x509 -days 5",
            f"-subj /CN={name} -CA {self.name}.pem -CAkey {self.name}.key",
            f"-addext subjectAltName={host} -addext basicConstraints=CA:FALSE",
            *self.new_key(name),
            f"-out {name}.pem",
            shift=shift,
        )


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
