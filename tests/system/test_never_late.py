"""A command that is held up, wherever that happens, is not written."""

import select
import signal
import time
from pathlib import Path

import pytest

from fakes import Plc, drop_packets
from processes import wait_for

PLC = "name: m, model: modbus, address: 1, poll: 50ms, points: {speed: {holding: 0, writable: true}}"


def holds_unsent_data(remote_port):
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    return any(row[2].endswith(f":{remote_port:04X}") and int(row[4][:8], 16) for row in rows)


@pytest.mark.parametrize(
    "bus_timeout, timeout, fate", [("10s", 1, None), ("500ms", 60, None), ("10s", 1, signal.SIGKILL)]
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
