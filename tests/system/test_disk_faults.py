"""Disks that are full, read-only or failing. Live data flows, and the store recovers."""

import errno
import re
import subprocess
from pathlib import Path

import pytest

from fakes import Relay
from processes import Process, wait_for
from rig import assert_complete, needs_namespaces, without_repeats

PRESS = "name: press, model: sp-wg200a, address: 1, poll: 20ms"
BENCH = "name: bench, model: sp-jd02a, address: 1, poll: 20ms"
BUSY = "name: busy, model: modbus, protocol: modbus-rtu, address: 9, poll: 0, points: {v: {holding: 0}}"


@pytest.fixture
def link(rig):
    return rig.line("tcp", "press sp-wg200a 1", "bench sp-jd02a 1", "busy modbus 9 protocol=modbus-rtu")


@pytest.fixture
def relay(rig):
    return rig.own(Relay(rig.broker.port, connected=False))


class SmallDisk:
    """A tmpfs of 1 MB for the state directory, in a namespace that the daemon is started in."""

    def __init__(self, rig):
        self.rig = rig
        rig.state_dir.mkdir()
        script = f"mount -t tmpfs -o size=1m none {rig.state_dir} && echo mounted && exec sleep 1000"
        holder = rig.own(Process(["unshare", "-rm", "sh", "-c", script], rig.directory / "mount.log"))
        holder.await_log("mounted")
        rig.launcher = ["nsenter", "--preserve-credentials", "-U", "-m", "-t", str(holder.process.pid)]
        self.path = Path(f"/proc/{holder.process.pid}/root{rig.state_dir}")

    def fill(self):
        with pytest.raises(OSError, match="No space"):
            (self.path / "filler").write_bytes(bytes(1 << 20))

    def remount(self, mode):
        subprocess.run(
            [*self.rig.launcher, "mount", "-o", f"remount,bind,{mode}", self.rig.state_dir], check=True
        )


class FaultyDisk:
    def __init__(self, rig):
        self.path, self.hits = rig.directory / "faults", rig.directory / "faults.hits"
        self.env = {**rig.preloading("faulty_disk.c"), "FAULTY_DISK": str(self.path)}

    def fail(self, calls, cause=errno.EIO, first=0, last=10**9):
        self.hits.write_text("")
        self.path.write_text(f"{calls} {cause} {first} {last}")

    def mend(self):
        self.path.unlink()


@pytest.fixture
def faulty(rig):
    return FaultyDisk(rig)


def leave_a_total_and_an_alarm(rig, link, relay):
    """In the store alone: a total of 700 with the counter at 0, and an alarm not yet delivered."""
    rig.sim("set press count1 700", "set bench strap1 disconnected")
    rig.write((link, PRESS, BENCH), url=relay.url)
    rig.start()
    wait_for(lambda: rig.overview()["alarms"])
    rig.cli("set", "press", "count1=0")
    rig.daemon.stop()
    relay.connected = True


def is_failing(rig):
    return "error" in rig.overview()["outbox"]


@needs_namespaces
@pytest.mark.parametrize("restart", [False, True])
def test_a_backlog_that_fills_the_disk_drains_and_the_store_recovers(rig, link, relay, restart):
    SmallDisk(rig)
    rig.sim("set busy churn 1", "set bench strap1 disconnected")
    rig.write((link, BENCH, BUSY), url=relay.url)
    rig.start().await_log("cannot write")
    rig.sim("set busy churn 0")
    if restart:
        rig.daemon.stop()
        rig.start()
    relay.connected = True
    wait_for(lambda: rig.overview()["status"] == "ok" and not rig.overview()["outbox"]["backlog"])
    assert restart or assert_complete(rig.mqtt.all("busy/state"))
    relay.connected = False
    rig.sim("set bench strap1 ok")
    rig.sim.await_more("bench", 20)
    rig.daemon.kill()
    rig.sim("set bench strap1 disconnected")
    relay.connected = True
    rig.start()
    assert len(assert_complete(rig.mqtt.await_events("bench", 3, "alarm", "clear"))) == 3


@needs_namespaces
def test_a_stop_on_a_full_disk_tells_the_truth_and_keeps_the_totals(rig, link, relay):
    disk = SmallDisk(rig)
    leave_a_total_and_an_alarm(rig, link, relay)
    relay.connected = False
    disk.fill()
    rig.start().await_log("is running")
    rig.sim("every 5ms add press count1 1")
    wait_for(lambda: is_failing(rig))
    waiting = rig.overview()["outbox"]["backlog"]
    rig.daemon.stop()
    stored = int(re.search(r"with (\d+) messages stored", rig.daemon.log)[1])
    assert stored < waiting and "are lost" in rig.daemon.log
    (disk.path / "filler").unlink()
    rig.start()
    assert rig.overview()["outbox"]["backlog"] >= stored
    relay.connected = True
    count = rig.sim.get("press", "count1")
    values = rig.mqtt.latest("press/state", lambda state: state["values"]["count1_total"] > 700 + count)[
        "values"
    ]
    assert values["count1_total"] == values["count1"] + 700 and without_repeats(rig.mqtt.all("press/state"))


@needs_namespaces
def test_a_disk_that_is_read_only_at_first_keeps_its_store(rig, link, relay):
    disk = SmallDisk(rig)
    leave_a_total_and_an_alarm(rig, link, relay)
    disk.remount("ro")
    rig.sim("add press count1 3")
    rig.start()
    assert rig.mqtt.values("press", count1=3, count1_total=703) and rig.mqtt.await_events("bench", 1, "alarm")
    disk.remount("rw")
    rig.daemon.await_log("can be written again")
    rig.daemon.await_log("the tools can reach this daemon now")
    assert rig.overview()["status"] == "ok" and not list(disk.path.glob("*damaged*"))
    assert assert_complete(rig.mqtt.all("press/state")) and len(rig.mqtt.events("bench", "alarm")) == 1


def test_a_store_that_cannot_be_read_at_first_is_waited_for(rig, link, relay, faulty):
    leave_a_total_and_an_alarm(rig, link, relay)
    faulty.fail("r")
    rig.start(env=faulty.env).await_log("cannot write")
    faulty.mend()
    rig.sim("add press count1 3")
    assert rig.mqtt.values("press", count1=3, count1_total=703) and rig.mqtt.await_events("bench", 1, "alarm")
    assert not list(rig.state_dir.glob("*damaged*"))


def test_a_store_that_stays_unreadable_gives_no_totals_until_it_can_be_read(rig, link, relay, faulty):
    leave_a_total_and_an_alarm(rig, link, relay)
    faulty.fail("r")
    rig.sim("add press count1 3")
    rig.start(env=faulty.env)
    rig.mqtt.values("press", count1=3, count1_total=None)
    faulty.mend()
    wait_for(lambda: 703 in [state["values"]["count1_total"] for state in rig.mqtt.all("press/state")])
    assert wait_for(lambda: rig.mqtt.all("bench/event")) and not list(rig.state_dir.glob("*damaged*"))


def test_nothing_is_published_before_its_flush_unless_the_disk_hangs(rig, link, faulty):
    rig.write((link, PRESS))
    rig.start(env=faulty.env)
    rig.mqtt.values("press")
    faulty.fail("s", cause=0)
    rig.sim("add press count1 1")
    rig.sim.await_more("press", 60)
    assert rig.mqtt.values("press", count1=0) and rig.mqtt.get("press", "count1") == {"count1": 1}
    assert rig.mqtt.values("press", count1_total=1) and is_failing(rig)
    faulty.mend()
    wait_for(lambda: not is_failing(rig))


def test_a_flush_that_fails_is_reported_and_the_files_stay_bounded(rig, link, faulty):
    rig.write((link, BUSY), top="outbox: {max_size: 256KB}")
    rig.start(env=faulty.env)
    rig.mqtt.values("busy")
    faulty.fail("s")
    rig.sim("set busy churn 1")
    rig.mqtt.latest("busy/state", lambda state: state["seq"] > 5000)
    assert rig.overview()["status"] == "degraded" and rig.daemon.log.count("cannot write") == 1
    assert sum(path.stat().st_size for path in rig.state_dir.glob("outbox.db*")) <= 256 << 10
    faulty.mend()
    wait_for(lambda: not is_failing(rig))


@pytest.mark.parametrize("restart", [False, True])
def test_a_damaged_store_that_cannot_be_renamed_is_left_in_peace(rig, link, relay, faulty, restart):
    rig.sim("set busy churn 1")
    rig.write((link, BUSY, PRESS), url=relay.url)
    rig.start(env=faulty.env)
    rig.sim.await_more("busy", 15000)
    rig.sim("set busy churn 0")
    faulty.fail("n", errno.EPERM)
    if restart:
        rig.daemon.stop()
    with (rig.state_dir / "outbox.db").open("r+b") as file:
        file.seek(0 if restart else 20000)
        file.write(b"\xa5" * 8192)
    if restart:
        rig.start(env=faulty.env)
    relay.connected = True
    rig.sim("every 5ms add press count1 1")
    rig.mqtt.latest("press/state", lambda state: state["seq"] > 100)
    assert is_failing(rig) and rig.daemon.log.count("\n") < 15
    faulty.mend()
    rig.daemon.await_log("it is kept as")


def test_get_changes_nothing_in_a_damaged_store(rig, link, relay):
    leave_a_total_and_an_alarm(rig, link, relay)
    with (rig.state_dir / "outbox.db").open("r+b") as file:
        file.seek(1024)
        file.write(b"\xa5" * 1024)
    before = {path: path.read_bytes() for path in rig.state_dir.iterdir()}
    assert "700" in rig.cli("get", "press", "count1_total").stdout
    assert {path: path.read_bytes() for path in rig.state_dir.iterdir()} == before


@pytest.mark.parametrize("cause, repeats", [(errno.EIO, 1), (errno.ENOSPC, 4)])
@pytest.mark.parametrize("share", range(3))
def test_each_write_and_flush_of_a_short_run_fails_in_turn(rig, link, faulty, share, cause, repeats):
    mqtt = rig.run((link, PRESS))
    mqtt.values("press")
    for total, first in enumerate(range(1 + share, 1000, 3), 1):
        rig.daemon.stop()
        faulty.fail("ws", cause, first, first + repeats - 1)
        rig.start(env=faulty.env).await_log("is running")
        rig.sim("add press count1 1")
        mqtt.values("press", count1_total=total)
        wait_for(lambda: not is_failing(rig))
        rig.daemon.stop()
        if not faulty.hits.read_text():
            break
    assert (
        total > 3 and assert_complete(mqtt.all("press/state")) and not list(rig.state_dir.glob("*damaged*"))
    )
