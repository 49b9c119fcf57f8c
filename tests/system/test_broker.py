"""Brokers that are absent, restart, are hard to find, or want passwords."""

import os
import signal
import socket
import subprocess

import pytest

from processes import ROOT, Broker
from rig import assert_complete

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


def test_a_name_that_is_slow_and_has_a_dead_address_first(rig, bus):
    with socket.create_server(("127.0.0.2", rig.broker.port)):  # it accepts, and never answers
        rig.write(bus, url=f"mqtt://broker.test:{rig.broker.port}", mqtt="version: 5")
        rig.start(env=rig.preloading("slow_names.c"))
        assert rig.mqtt.values("d") and "cannot connect" not in rig.daemon.log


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
    for sender, output in ((dashboard, "do3"), (mes, "do4")):
        sender.client.publish("fieldpost/line1/cmd", '{"devices":"*","set":{"%s":"on"}}' % output, qos=1)
    assert mes.latest("reply", ok=True) and mes.values("d", do3="off", do4="on")
    assert "refused" not in rig.daemon.log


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
