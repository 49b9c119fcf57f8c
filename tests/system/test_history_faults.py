"""A history that is full, damaged, slow or too old. The bridge goes on."""

import contextlib
import sqlite3

import pytest

from processes import wait_for
from records import Clock, figures, published_events, recorded_events
from rig import assert_complete, needs_namespaces
from test_disk_faults import SmallDisk

BENCH = "name: bench, model: sp-jd02a, address: 1, poll: 20ms"
# Every poll of it is an alarm or a clear.
NOISY = """name: noisy, model: modbus, protocol: modbus-rtu, address: 9, poll: 0, tags: {long: %s},
    points: {v: {holding: 0, bit: 0, alarm: {is: true}}}""" % (
    "x" * 200
)


@pytest.fixture
def link(rig):
    link = rig.line("tcp", "bench sp-jd02a 1", "noisy modbus 9 protocol=modbus-rtu")
    rig.sim("set noisy churn 1")
    return link


def one_alarm(rig):
    before = len(rig.mqtt.events("bench", "clear"))
    for state in ("disconnected", "ok"):
        rig.sim(f"set bench strap1 {state}")
        rig.mqtt.values("bench", strap1=state)
    rig.mqtt.await_events("bench", before + 1, "clear")


def run_with_one_alarm(rig):
    rig.start()
    one_alarm(rig)
    rig.daemon.stop()


def problem(rig):
    return rig.overview()["history"].get("error", "")


def test_it_keeps_to_its_size_and_the_newest_stay(rig, link):
    mqtt = rig.run((link, BENCH, NOISY), top="history: {max_size: 256KB}")
    rig.daemon.await_log("holds less")
    rig.sim.await_more("noisy", 3000)
    rig.sim("set noisy churn 0")
    one_alarm(rig)
    rig.daemon.stop()
    assert sum(path.stat().st_size for path in rig.state_dir.glob("history*")) <= 256 << 10
    kept, all_ = recorded_events(rig, "noisy", "--from", "1h"), published_events(mqtt, "noisy")
    assert 10 < len(kept) < len(all_) and kept == all_[-len(kept) :]


def test_it_keeps_to_its_age(rig, link):
    clock = Clock(rig, "2026-03-02T12:00:00Z")
    rig.write((link, BENCH), top="history: {keep: 2s}")
    run_with_one_alarm(rig)
    clock.step(86400)
    rig.start()
    rig.sim.await_more("bench", 150)
    assert recorded_events(rig, "--from", "2d") == []
    rig.daemon.stop()
    with contextlib.closing(sqlite3.connect(rig.state_dir / "history.db")) as history:
        assert history.execute("SELECT count(*) FROM event").fetchone() == (0,)


def test_a_clock_that_is_years_ahead_wipes_nothing_and_floods_nobody(rig, link):
    clock = Clock(rig, "2026-03-02T12:00:00Z")
    rig.write((link, BENCH), top="timezone: UTC\nshifts: {all: '00:00'}")
    run_with_one_alarm(rig)
    clock.set("2036-03-02T12:00:00Z")
    rig.start()
    rig.mqtt.latest("bench/shift", to="2036-03-02T00:00:00.000Z", seq=32)
    rig.daemon.stop()
    clock.set("2026-03-02T13:00:00Z")
    rig.start()
    one_alarm(rig)
    rig.sim.await_more("bench", 60)
    clock.set("2026-03-03T00:00:00Z")
    assert rig.mqtt.latest("bench/shift", seq=33)["points"]["strap1"]["alarms"] == 2


def test_one_that_is_locked_catches_up_also_after_a_crash(rig, link):
    rig.write((link, BENCH))
    run_with_one_alarm(rig)
    with contextlib.closing(sqlite3.connect(rig.state_dir / "history.db")) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        rig.start()
        one_alarm(rig)
        wait_for(lambda: "locked" in problem(rig))
        assert "NOT WRITTEN" in rig.cli("status").stdout
        rig.daemon.kill()
        rig.start()
        one_alarm(rig)
    wait_for(lambda: not problem(rig))
    assert figures(rig, "bench", "strap1")["alarms"] == 3


def test_what_is_lost_while_it_fails_is_unmonitored(rig, link):
    """The outbox is too small to keep the journal meanwhile."""
    rig.write((link, BENCH, NOISY.replace("poll: 0", "poll: 2ms")), top="outbox: {max_size: 1MB}")
    rig.sim("set bench strap2 away", "set noisy churn 0")
    rig.start()
    rig.mqtt.values("bench", strap2="away")
    rig.reload()  # which files what there is
    with contextlib.closing(sqlite3.connect(rig.state_dir / "history.db", timeout=30)) as holder:
        wait_for(lambda: holder.execute("SELECT count(*) FROM row").fetchone()[0])
        holder.execute("BEGIN EXCLUSIVE")
        rig.sim("set bench strap2 ok")
        changed = rig.mqtt.values("bench", strap2="ok")["ts"]
        rig.sim("set noisy churn 1")
        rig.mqtt.await_events("noisy", 1000, "alarm", "clear")
        rig.daemon.kill()
    assert figures(rig, "bench", "strap2", "--from", changed)["seconds"].keys() == {"unmonitored"}
    assert figures(rig, "bench", "strap2")["seconds"]["away"] > 0
    assert_complete(rig.mqtt.all("noisy/event"))


def test_one_that_hangs_holds_up_neither_polls_nor_a_stop(rig, link):
    faults = rig.directory / "faults"
    faults.write_text("wsr 0 0 999999999")
    rig.write((link, BENCH))
    rig.start(env={**rig.preloading("faulty_disk.c"), "FAULTY_DISK": str(faults), "FAULTY_FILE": "history"})
    one_alarm(rig)
    assert rig.overview()["status"] == "ok" and rig.daemon.stop() == 0
    run_with_one_alarm(rig)
    assert figures(rig, "bench", "strap1")["alarms"] == 2


def test_a_damaged_one_is_kept_and_what_can_be_read_is_saved(rig, link):
    mqtt, path = rig.mqtt, rig.state_dir / "history.db"
    rig.write((link, BENCH))
    run_with_one_alarm(rig)
    for devices in ([BENCH, NOISY], [BENCH], [BENCH]):
        rig.write((link, *devices))
        rig.start()
        rig.sim.await_more("noisy", 300 * (len(devices) - 1))
        one_alarm(rig)
        rig.daemon.stop()
    pages = bytearray(path.read_bytes())
    middle = pages.index(b'"seq":150,') // 4096 * 4096
    pages[middle : middle + 4096] = b"\xff" * 4096
    path.write_bytes(pages)
    assert "cannot read" in rig.cli("events", "--from", "1h", status=1).stderr
    rig.write((link, BENCH), top="shifts: {all: '00:00'}")
    rig.start().await_log("is running")
    rig.cli("events", "--from", "1h", status=None)  # which tells the daemon
    rig.daemon.await_log("the history is damaged")
    one_alarm(rig)
    assert [kept.stat().st_size for kept in rig.state_dir.glob("history.db.damaged-*Z")] == [len(pages)]
    all_ = published_events(mqtt, "bench")
    assert recorded_events(rig, "bench", "--from", "1h") == all_[:2] + all_[4:]


@pytest.mark.parametrize("content", [b"not a database" * 999, b"SQLite format 3\0" + bytes(9999)])
def test_a_file_that_is_no_history_is_set_aside(rig, link, content):
    rig.state_dir.mkdir()
    (rig.state_dir / "history.db").write_bytes(content)
    rig.write((link, BENCH))
    run_with_one_alarm(rig)
    assert [kept.read_bytes() for kept in rig.state_dir.glob("history.db.damaged-*")] == [content]
    assert figures(rig, "bench", "strap1")["alarms"] == 1


def test_one_of_a_newer_format_is_left_untouched(rig, link):
    path = rig.state_dir / "history.db"
    rig.write((link, BENCH))
    run_with_one_alarm(rig)
    with contextlib.closing(sqlite3.connect(path)) as history:
        history.execute("PRAGMA user_version = 2")
    before = path.read_bytes()
    run_with_one_alarm(rig)
    assert "newer version" in rig.daemon.log and "newer version" in rig.cli("report", status=1).stderr
    assert path.read_bytes() == before


@needs_namespaces
def test_it_leaves_the_disk_to_the_outbox(rig, link):
    disk = SmallDisk(rig)
    rig.run((link, BENCH, NOISY.replace("poll: 0", "poll: 2ms")), top="outbox: {max_size: 512KB}")
    rig.daemon.await_log("holds less")
    rig.sim.await_more("noisy", 2000)
    assert rig.overview()["status"] == "ok" and "cannot write" not in rig.daemon.log
    assert (disk.path / "history.db").stat().st_size < 600 << 10
