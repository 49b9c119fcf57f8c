"""A command that is held up, wherever that happens, is not written."""

import contextlib
import ctypes
import datetime
import os
import select
import signal
import socket
import time
from pathlib import Path

import pytest

from fakes import Plc, Relay, drop_packets
from processes import FIELDPOST, Process, wait_for

PLC = "name: m, model: modbus, address: 1, poll: 50ms, points: {speed: {holding: 0, writable: true}}"


def holds_unsent_data(remote_port):
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    return any(row[2].endswith(f":{remote_port:04X}") and int(row[4][:8], 16) for row in rows)


@pytest.mark.parametrize(
    "bus_timeout, timeout, fate", [("10s", 1, None), ("500ms", 6, None), ("10s", 1, signal.SIGKILL)]
)
def test_a_write_that_the_network_holds_up_is_taken_back(rig, bus_timeout, timeout, fate):
    plc = rig.own(Plc())
    rig.write((f"{plc.link}, timeout: {bus_timeout}", PLC.replace("50ms", "1h")))
    rig.start("--trace")
    rig.mqtt.values("m")
    (stream,) = plc.streams
    drop_packets(stream)
    rig.mqtt.publish("m", {"id": 1, "set": {"speed": 9}, "timeout": timeout})
    rig.daemon.await_log("01 06 00 00 00 09")
    if fate:
        rig.daemon.stop(fate)
    time.sleep(2)  # the outage itself
    drop_packets(stream, False)
    wait_for(lambda: not holds_unsent_data(plc.listener.getsockname()[1]))
    wait_for(lambda: not select.select(list(plc.streams), [], [], 0)[0])
    assert not plc.writes
    assert fate or rig.mqtt.latest("m/reply")["error"]["code"] == "timeout"


def busy_bridge(rig, **sections):
    link = rig.line("tcp", "m modbus 1")
    rig.sim("set m churn 1")
    relay = rig.own(Relay(rig.broker.port))
    return relay, lambda device=PLC: rig.run((link, device), url=relay.url, **sections)


@pytest.mark.parametrize("directions", [{"up", "down"}, {"down"}])
@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_a_command_that_a_stalled_path_holds_up_expires(rig, directions, version):
    relay, run = busy_bridge(rig, mqtt=f"version: {version}")
    mqtt = run()
    relay.stalled = directions
    rig.sim.await_more("m", 5)
    mqtt.publish("m", {"id": "late", "set": {"speed": 1}, "timeout": 1})
    rig.sim.await_more("m", 40)
    relay.stalled = set()
    assert mqtt.latest("m/reply", id="late")["error"]["code"] == "expired"
    assert rig.sim.get("m", "writes") == 0
    rig.sim("set m churn 0")
    assert mqtt.command("m", set={"speed": 2}, timeout=1)["ok"]


def borrow_socket(pid, peer_port):
    """A copy of another process's connection."""
    process, get_descriptor = os.pidfd_open(pid), 438
    for name in os.listdir(f"/proc/{pid}/fd"):
        copy = ctypes.CDLL(None).syscall(get_descriptor, process, int(name), 0)
        with contextlib.suppress(OSError, IndexError, ValueError):
            found = socket.socket(fileno=copy)
            if found.getpeername()[1] == peer_port:
                return found
    pytest.skip("this system lets no process borrow a descriptor")


def test_a_command_behind_a_clogged_socket_expires_and_nothing_spins(rig):
    relay, run = busy_bridge(rig, mqtt="qos: 0")
    wide = ", ".join(f"{'p' * 100}{n}: {{holding: {n}}}" for n in range(1, 100))
    mqtt = run(PLC.replace("50ms", "5ms").replace("}}", f"}}, {wide}}}"))
    relay.stalled = {"up"}
    with borrow_socket(rig.daemon.process.pid, int(relay.url.rpartition(":")[2])) as uplink:
        # Until it is no longer called writable, which is well before it is full.
        while select.select([], [uplink], [], 0.5)[1]:
            rig.sim("set m churn 1")
            wait_for(lambda: not select.select([], [uplink], [], 0)[1], pause=0.002)
            rig.sim("set m churn 0")
    rig.sim("trace writes")
    mqtt.publish("m", {"id": "late", "set": {"speed": 1}, "timeout": 1})
    published, cpu = time.monotonic(), rig.daemon.cpu_seconds("fieldpost-mqtt")
    rig.sim.await_more("m", 500)
    assert rig.daemon.cpu_seconds("fieldpost-mqtt") - cpu < 0.3
    relay.stalled = set()
    reply = mqtt.latest("m/reply", id="late")
    # The kernel may yet find room in the socket, and the command is then in time.
    assert reply["ok"] if rig.sim.get("m", "writes") else reply["error"]["code"] == "expired"
    assert all(at / 1e6 < published + 1.5 for at, _, _ in rig.sim.traces)


def test_a_deadline_holds_wherever_the_command_was_held_up(rig):
    def after(seconds, hours=0):
        zone = datetime.timezone(datetime.timedelta(hours=hours))
        return (datetime.datetime.now(zone) + datetime.timedelta(seconds=seconds)).isoformat()

    mqtt = rig.run((rig.line("serial", "m modbus 1"), PLC))
    assert mqtt.refusal("m", set={"speed": 1}, deadline=after(-1, hours=8)) == "expired"
    assert mqtt.refusal("m", set={"speed": 1}, deadline="2026-03-02T08:00:05") == "bad_request"
    rig.sim("unplug a")
    mqtt.online("m", False)
    assert mqtt.refusal("m", set={"speed": 1}, deadline=after(0.3), timeout=600) == "expired"
    rig.sim("plug a")
    assert mqtt.command("m", set={"speed": 1}, deadline=after(60, hours=-5))["ok"]
    assert rig.sim.get("m", "writes") == 1


def test_a_set_that_waited_for_a_frozen_daemon_expires(rig):
    rig.run((rig.line("serial", "m modbus 1"), PLC)).values("m")
    rig.daemon.process.send_signal(signal.SIGSTOP)
    command = [FIELDPOST, "set", "-c", str(rig.config), "--timeout", "500ms", "m", "speed=1"]
    tool = rig.own(Process(command, rig.directory / "tool.log"))
    descriptors = Path(f"/proc/{tool.process.pid}/fd")
    wait_for(lambda: any(path.is_socket() for path in descriptors.iterdir()))
    time.sleep(0.6)  # the freeze itself
    rig.daemon.process.send_signal(signal.SIGCONT)
    assert tool.process.wait() == 1 and "expired" in tool.log
    assert rig.sim.get("m", "writes") == 0
