"""Ports that vanish, gateways that sulk, dead devices, and a clock that jumps."""

import contextlib
import fcntl
import os
import socket
import termios

import pytest

from fakes import SPEAKERS, Fake
from processes import free_port, wait_for
from rig import LIBFAKETIME, cli

each_protocol = pytest.mark.parametrize("protocol", SPEAKERS)
CMSPAR, TIOCGEXCL = 0o10000000000, 0x80045440
BENCH = "name: d, model: sp-jd02a, address: 1, poll: 50ms"


def test_a_serial_port_that_is_absent_at_start_and_vanishes_again(rig):
    link = rig.line("serial", "d sp-jd02a 1")
    rig.sim("unplug a")
    mqtt = rig.run((link, BENCH.replace("50ms", "1h")))
    assert "is the adapter plugged in" in mqtt.online("d", False)["reason"]
    for _ in range(2):
        rig.sim("plug a")
        mqtt.online("d")
        rig.sim("unplug a")
        mqtt.online("d", False)
    # A loop that spins never sleeps; one that waits does so again and again, on little CPU.
    cpu, sleeps = rig.daemon.cpu_seconds(), rig.daemon.proc("status")["voluntary_ctxt_switches"]
    wait_for(lambda: rig.daemon.proc("status")["voluntary_ctxt_switches"] > sleeps + 8)
    assert rig.daemon.cpu_seconds() - cpu < 0.5
    assert rig.daemon.log.count("cannot open") <= 3 and rig.daemon.log.count("works again") == 2


def test_a_serial_port_is_locked_against_a_second_opener(rig):
    rig.run((rig.line("serial", "d sp-jd02a 1"), BENCH)).online("d")
    assert "in use" in cli("scan", rig.directory / "a", status=1).stderr


@contextlib.contextmanager
def port_of(rig):
    """Opened before the daemon starts, as the daemon then keeps others out."""
    descriptor = os.open(rig.directory / "a", os.O_RDWR | os.O_NOCTTY)
    yield descriptor
    os.close(descriptor)


@pytest.mark.parametrize("parity, flags", [("odd", termios.PARODD), ("even", 0), ("space", CMSPAR)])
def test_line_settings_reach_the_port(rig, parity, flags):
    link = rig.line("serial", "d sp-jd02a 1", options="baud=19200").removeprefix("serial: ")
    settings = f"port: {link}, baud: 19200, parity: {parity}, stop_bits: 2, rs485: true"
    with port_of(rig) as port:
        rig.run((f"serial: {{{settings}}}", BENCH)).online("d")
        input_flags, _, control, *_ = termios.tcgetattr(port)
    # A pty drops PARENB, and keeps the rest.
    assert control & (termios.PARODD | CMSPAR | termios.CSTOPB) == flags | termios.CSTOPB
    assert input_flags & termios.INPCK and "no RS-485 mode" in rig.daemon.log
    rig.sim("set d silent 1")
    assert f"the port cannot do {parity} parity" in rig.mqtt.online("d", False)["reason"]


@pytest.mark.parametrize("baud", [14400, 76800])
def test_a_rate_that_termios_has_no_name_for(rig, baud):
    link = rig.line("serial", "d sp-jd02a 1", options=f"baud={baud}").removeprefix("serial: ")
    assert "no device answered" in cli("scan", link, "--addresses=1", "--protocols=sunpn", status=1).stderr
    assert "sp-jd02a" in cli("scan", link, "--addresses=1", "--protocols=sunpn", f"--baud={baud}").stdout
    rig.run((f"serial: {{port: {link}, baud: {baud}}}", BENCH)).online("d")


def test_a_port_that_another_program_changes_is_named_and_set_back(rig):
    link = rig.line("serial", "d sp-jd02a 1")
    with port_of(rig) as port:
        rig.run((link, BENCH)).online("d")
        exclusive = fcntl.ioctl(port, TIOCGEXCL, bytes(4)) != bytes(4)
        settings = termios.tcgetattr(port)
        settings[4:6] = [termios.B38400] * 2
        termios.tcsetattr(port, termios.TCSANOW, settings)
        wait_for(lambda: "changed the baud rate" in str(rig.mqtt.all("d/status")))
        rig.mqtt.online("d")
        rig.daemon.stop()
        assert exclusive == (os.geteuid() == 0) and fcntl.ioctl(port, TIOCGEXCL, bytes(4)) == bytes(4)


@each_protocol
def test_a_gateway_that_goes_silent_on_an_open_socket(rig, protocol):
    speaker = SPEAKERS[protocol]
    fake = rig.own(
        Fake(
            lambda request: (fake.connections > 1 or len(fake.requests) < 3)
            and speaker.reply(request, fake.connections > 1)
        )
    )
    mqtt = rig.run((fake.link + ", timeout: 100ms", speaker.device + ", poll: 50ms"))
    mqtt.values("d", **{speaker.point: speaker.values[1]})
    assert (fake.connections, fake.most_at_once) == (2, 1)


@each_protocol
def test_a_gateway_that_closes_idle_sockets(rig, protocol):
    speaker = SPEAKERS[protocol]
    fake = rig.own(Fake(lambda request: speaker.reply(request, 0), idle_close=0.3))
    mqtt = rig.run((fake.link, speaker.device + ", poll: 1400ms, heartbeat: 0"))
    mqtt.latest("d/state", seq=4)
    assert fake.connections > 3 and len(fake.requests) == 4
    assert [status["online"] for status in mqtt.all("d/status")] == [True]


def test_a_gateway_that_hangs_up_at_once_is_one_fault(rig):
    fake = rig.own(Fake(lambda request: fake.hang_up(list(fake.streams)[-1])))
    rig.run((fake.link, BENCH)).online("d", False)
    wait_for(lambda: fake.connections > 6)
    assert rig.daemon.log.count("then ends it") == 1 and len(rig.mqtt.all("d/status")) <= 2


def test_the_reason_follows_the_fault(rig):
    link = rig.line("tcp", "d sp-jd02a 1")
    rig.sim("unplug a", "set d silent 1")
    mqtt = rig.run((link + ", timeout: 100ms", BENCH))
    mqtt.latest("d/status", lambda status: "refused" in status["reason"])
    rig.sim("plug a")
    mqtt.latest("d/status", lambda status: "timeout" in status["reason"])
    assert len(mqtt.all("d/event")) == 1


def test_dead_devices_get_single_probes_and_the_socket_stays_up(rig):
    link = rig.line("tcp", "d sp-jd02a 1", "wide modbus 2 protocol=modbus-rtu")
    rig.sim("set wide silent 1")
    points = ", ".join(f"p{n}: {{holding: {10 * n}}}" for n in range(20))
    mqtt = rig.run(
        (
            link + ", timeout: 100ms",
            BENCH,
            f"name: wide, model: modbus, protocol: modbus-rtu, address: 2, poll: 50ms, points: {{{points}}}",
        )
    )
    mqtt.online("wide", False)
    rig.sim.await_more("d", 100)
    assert rig.sim.get("wide", "requests") <= 7
    rig.sim("set wide silent 0")
    assert "errors" not in mqtt.values("wide")
    assert rig.sim.stats("a")["connections"] == 1


@each_protocol
def test_a_connected_gateway_does_not_make_its_device_online(rig, protocol):
    awake = []
    fake = rig.own(Fake(lambda request: awake and SPEAKERS[protocol].reply(request, 0)))
    mqtt = rig.run((fake.link + ", timeout: 100ms", SPEAKERS[protocol].device))
    mqtt.online("d", False)
    assert len(mqtt.all("d/status")) == 1 and not mqtt.all("d/state")
    awake.append(True)
    mqtt.online("d")


def test_the_wall_clock_steps_a_day_either_way(rig):
    offset = rig.directory / "offset"
    offset.write_text("+0")
    rig.write((rig.line("serial", "d sp-jd02a 1"), BENCH + ", heartbeat: 100ms"))
    mqtt = rig.mqtt
    rig.start(
        env={
            **os.environ,
            "LD_PRELOAD": LIBFAKETIME,
            "FAKETIME_TIMESTAMP_FILE": str(offset),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            "ASAN_OPTIONS": "verify_asan_link_order=0",
        }
    )
    rig.sim("set d strap1 disconnected")
    days = {mqtt.values("d", strap1="disconnected")["ts"][:10]}
    for step in ("+1d", "-1d"):
        offset.with_suffix(".new").write_text(step)
        offset.with_suffix(".new").replace(offset)
        days.add(mqtt.latest("d/state", lambda state: state["ts"][:10] not in days)["ts"][:10])
        rig.sim.await_more("d", 10)
        assert mqtt.get("d", "strap2")
    rig.sim("set d strap1 ok")
    assert 0 < mqtt.await_events("d", 1, "clear")[0]["duration"] < 600
    assert len(mqtt.all("d/status")) == len(mqtt.all("status")) == 1


def test_names_that_do_not_resolve_hold_up_nothing(rig):
    # A label this long fails in the resolver itself, so no query leaves this computer.
    nowhere = "x" * 70 + ".invalid"
    link = rig.line("tcp", "d sp-jd02a 1").replace("127.0.0.1", "localhost")
    mqtt = rig.run(
        (f"tcp: {nowhere}:502", BENCH.replace("name: d", "name: lost")),
        (link, BENCH),
        url=f"[mqtt://{nowhere}, mqtt://127.0.0.1:{rig.broker.port}]",
    )
    assert "cannot resolve" in mqtt.online("lost", False)["reason"]
    rig.sim.await_more("d", 10)
    assert rig.daemon.log.count("cannot resolve") == 2


def test_only_allowed_peers_may_pose_as_the_gateway(rig):
    port = free_port()
    mqtt = rig.run((f"listen: '127.0.0.1:{port}', allow: [127.0.0.0/31, '::1']", BENCH))
    rig.sim(f"line a dial 127.0.0.1:{port}", "device d sp-jd02a 1 a")
    mqtt.online("d")
    with socket.create_connection(("127.0.0.1", port), source_address=("127.0.0.2", 0)) as stranger:
        assert stranger.recv(100) == b""
    rig.daemon.await_log("refused a connection from 127.0.0.2")
    assert rig.sim.stats("a")["connections"] == 1
