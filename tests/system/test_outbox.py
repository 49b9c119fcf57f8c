"""Nothing is lost while the broker is away, and nothing is counted twice after a crash."""

import contextlib
import resource
import sqlite3

import pytest

from fakes import Fake, Relay, box_reply
from processes import ROOT, wait_for
from rig import assert_complete, without_repeats

PRESS = "name: press, model: sp-wg200a, address: 1, poll: 20ms"
BENCH = "name: bench, model: sp-jd02a, address: 1, poll: 20ms"
BUSY = "name: busy, model: modbus, protocol: modbus-rtu, address: 9, poll: 0, points: {v: {holding: 0}}"


@pytest.fixture
def link(rig):
    line = rig.line("tcp", "press sp-wg200a 1", "bench sp-jd02a 1", "busy modbus 9 protocol=modbus-rtu")
    rig.sim("set busy churn 1")
    return line


@pytest.fixture
def relay(rig):
    return rig.own(Relay(rig.broker.port, connected=False))


def start_offline(rig, relay, *bus, **sections):
    rig.write(bus, url=relay.url, **sections)
    rig.start().await_log("is running")
    return rig.mqtt


def change_strap(rig, state):
    rig.sim(f"set bench strap1 {state}")
    rig.sim.await_more("bench", 10)  # 200 ms of polls


def store(rig):
    return contextlib.closing(sqlite3.connect(rig.state_dir / "outbox.db", isolation_level=None))


def stored_bytes(rig):
    return sum(path.stat().st_size for path in rig.state_dir.glob("outbox.db*"))


@pytest.mark.parametrize("storage, ending", [("disk", "kill"), ("disk", "stop"), ("memory", "stop")])
def test_a_backlog_outlives_the_daemon_and_arrives_in_order(rig, link, relay, storage, ending):
    mqtt = start_offline(rig, relay, link, PRESS, BENCH, top=f"outbox: {{storage: {storage}}}")
    for _ in range(5):
        rig.sim("add press count1 3")
        rig.sim.await_more("press", 9)
    change_strap(rig, "disconnected")
    getattr(rig.daemon, ending)()
    rig.sim("add press count1 100")
    rig.start()
    change_strap(rig, "disconnected")
    change_strap(rig, "ok")
    relay.connected = True
    mqtt.values("press", count1_total=115)
    mqtt.values("bench", strap1="ok")
    states = assert_complete(mqtt.all("press/state"))
    assert [state["values"]["count1_total"] for state in states][-6:] == [3, 6, 9, 12, 15, 115]
    assert [state["ts"] for state in states] == sorted({state["ts"] for state in states})
    alarm, clear = assert_complete(mqtt.all("bench/event"))
    assert (alarm["type"], clear["type"]) == ("alarm", "clear") and clear["duration"] >= 0.3


def test_what_happened_while_we_were_down_is_made_good(rig, link):
    rig.sim("set press count1 4294967295", "set press count2 500", "set bench strap1 disconnected")
    mqtt = rig.run((link, PRESS, BENCH))
    mqtt.values("press")
    mqtt.await_events("bench", 1, "alarm")
    rig.daemon.kill()
    rig.sim("add press count1 3", "set press count2 7", "set bench strap1 ok")
    rig.start()
    mqtt.values("press", count1_total=4294967298, count2_total=507)
    assert len(mqtt.await_events("bench", 2, "alarm", "clear")) == 2
    assert [event["point"] for event in mqtt.events("press", "counter_reset")] == ["count2"]


def test_a_crash_right_after_a_counter_is_set_counts_nothing(rig):
    count = [100]

    def answer(request):
        if request[6] == ord("q"):
            count[0] = 5002  # set, and two more parts since
            return rig.daemon.kill()
        return box_reply(request, count[0])

    mqtt = rig.run((rig.own(Fake(answer)).link, PRESS))
    mqtt.values("press", count1_total=100)
    mqtt.publish("press", {"set": {"count1": 5000}})
    mqtt.latest("status", online=False)
    rig.start()
    mqtt.values("press", count1=5002, count1_total=102)


def test_a_set_that_could_not_be_read_back_is_not_forgotten_by_the_next(rig):
    count, mute = [100], []

    def answer(request):
        letter = chr(request[6])
        if letter == "q":
            count[0] = int.from_bytes(request[10:14], "big")
            mute.extend([True] * 2 * (count[0] == 5000))
        return (letter != "Q" or not mute or not mute.pop()) and box_reply(request, count[0])

    mqtt = rig.run((rig.own(Fake(answer)).link + ", timeout: 100ms", PRESS.replace("20ms", "1h")))
    mqtt.values("press", count1_total=100)
    for value in (5000, 7):  # the second waits in line, so no poll comes between
        mqtt.publish("press", {"set": {"count1": value}})
    mqtt.values("press", count1=7, count1_total=100)


def test_totals_follow_the_point_and_not_its_settings(rig, link):
    rig.add_devices("a", "spare sp-wg200a 2")
    rig.sim("set press count1 50", "set spare count1 9000")
    mqtt = rig.run((link, PRESS))
    mqtt.values("press", count1_total=50)
    for device, expected in [
        (PRESS + ", points: {count1: {enabled: false}, di1: {name: x}}", {"x": False}),
        (PRESS + ", points: {count1: {name: parts}}", {"parts_total": 50}),
        (PRESS.replace("address: 1", "address: 2"), {"count1": 9000, "count1_total": 50}),
    ]:
        rig.daemon.stop()
        rig.write((link, device))
        rig.start()
        mqtt.values("press", **expected)


def test_replies_do_not_wait_behind_a_backlog(rig, link, relay):
    mqtt = start_offline(rig, relay, link, PRESS, BUSY)
    rig.sim.await_more("busy", 20000)
    memory = rig.daemon.proc("status")["RssAnon"]
    rig.sim.await_more("busy", 30000)
    rig.sim("set busy churn 0")
    if "libasan" not in open(f"/proc/{rig.daemon.process.pid}/maps").read():  # which holds on to freed memory
        assert rig.daemon.proc("status")["RssAnon"] - memory < 2000
    # The subscriber reads more slowly than we drain, so the commander has a connection of its own.
    backlog = rig.overview()["outbox"]["backlog"]
    commander = rig.subscribe(topic="plant/line1/press/reply")
    relay.connected = True
    wait_for(lambda: commander.publish("press", {"get": ["do1"]}) or commander.all("press/reply"))
    wait_for(lambda: len(mqtt.all("busy/state")) >= backlog - 10, patience=120)
    assert [message.topic.endswith("reply") for message in mqtt.raw].index(True) < backlog / 2
    assert_complete(mqtt.all("busy/state"))


@pytest.mark.parametrize("storage", ["disk", "memory"])
def test_at_the_cap_the_oldest_states_go_and_events_stay(rig, link, relay, storage):
    mqtt = start_offline(
        rig,
        relay,
        link,
        BENCH,
        BUSY.replace("poll: 0", "poll: 1ms"),
        top=f"outbox: {{max_size: 256KB, storage: {storage}}}",
    )
    change_strap(rig, "disconnected")
    change_strap(rig, "ok")
    wait_for(lambda: rig.overview()["outbox"]["dropped"] > 2000)
    assert stored_bytes(rig) <= 256 * 1024
    rig.sim("set busy churn 0")
    relay.connected = True
    last = mqtt.values("busy", v=rig.sim.get("busy", "holding.0"))
    assert len(mqtt.events("bench", "alarm", "clear")) == 2
    mqtt.values("bench", strap1="ok")  # dropped too, and so sent again
    states = without_repeats(mqtt.all("busy/state"))
    assert [state["seq"] for state in states] == list(range(states[0]["seq"], last["seq"] + 1))
    mqtt.latest(
        "status", lambda status: 0 <= status["dropped"] - (states[0]["seq"] - 1) <= 3, dropped_events=0
    )
    rig.daemon.await_log("were lost")
    assert rig.daemon.log.count("are being dropped") == 1


def test_a_full_disk_does_not_stop_live_data(rig, link):
    mqtt = rig.run((link, PRESS))
    mqtt.values("press")
    pid, unlimited = rig.daemon.process.pid, resource.RLIM_INFINITY
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (1000, unlimited))
    for total in range(1, 4):
        rig.sim("add press count1 1")
        mqtt.values("press", count1_total=total)
    assert rig.overview()["outbox"]["error"] and mqtt.set("press", count1=0)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    rig.daemon.await_log("can be written again")
    assert rig.daemon.log.count("cannot write") == 1
    rig.daemon.kill()
    rig.sim("add press count1 1")
    rig.start()
    mqtt.values("press", count1=1, count1_total=4)
    assert_complete(mqtt.all("press/state"))


def test_a_disk_that_is_full_at_start_keeps_the_totals(rig, link):
    rig.sim("set press count1 5")
    mqtt = rig.run((link, PRESS))
    mqtt.values("press")
    mqtt.set("press", count1=0)
    rig.daemon.stop()
    rig.sim("add press count1 1")
    rig.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)))
    mqtt.values("press", count1=1, count1_total=6)


@pytest.mark.parametrize("where, rescued", [(0, 0), (100, 0), (0.5, 50)])
def test_a_damaged_store_is_kept_aside(rig, link, relay, where, rescued):
    mqtt = start_offline(rig, relay, link, PRESS, BUSY)
    rig.sim.await_more("busy", 2000)
    rig.sim("add press count1 50")
    rig.cli("set", "press", "count1=0")  # so that the total can come only from the store
    rig.daemon.stop()
    path = rig.state_dir / "outbox.db"
    content = bytearray(path.read_bytes())
    at = int(where * len(content)) if 0 < where < 1 else where
    content[at : at + 8192] = b"\xA5" * 8192
    path.write_bytes(content)
    relay.connected = True
    rig.sim("set busy churn 0", "add press count1 4")
    rig.start().await_log("the store is damaged")
    mqtt.values("press", count1=4, count1_total=rescued + 4)
    assert content in [kept.read_bytes() for kept in rig.state_dir.glob("outbox.db.damaged-*")]
    rig.daemon.stop()
    with store(rig) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_a_store_that_is_newer_or_in_use_is_refused_untouched(rig, link):
    rig.run((link, PRESS)).values("press")
    assert "in use by another fieldpost" in rig.cli("run", status=1).stderr
    assert rig.overview()["devices_online"] == 1
    rig.daemon.stop()
    with store(rig) as db:
        db.execute("PRAGMA user_version = 2")
    before = {path: path.read_bytes() for path in rig.state_dir.iterdir()}
    assert "newer version" in rig.cli("run", status=1).stderr
    assert {path: path.read_bytes() for path in rig.state_dir.iterdir()} == before


def test_a_store_of_format_1_opens_whole(rig, link):
    rig.state_dir.mkdir()
    with store(rig) as db:
        db.executescript((ROOT / "tests/data/store-format-1.sql").read_text())
    rig.sim("set press count1 10")
    mqtt = rig.run((link, PRESS, BENCH))
    mqtt.values("press", count1=10, count1_total=53)
    mqtt.await_events("bench", 1, "clear")
    assert [event["type"] for event in assert_complete(mqtt.all("bench/event"))] == ["alarm", "clear"]
    assert [state["values"]["count1_total"] for state in assert_complete(mqtt.all("press/state"))] == [
        43,
        50,
        53,
    ]


@pytest.mark.parametrize("top, churn", [("history: off", 0), ("outbox: {storage: memory}", 1)])
def test_an_idle_plant_or_a_memory_outbox_writes_nothing(rig, link, top, churn):
    rig.sim(f"set busy churn {churn}")
    mqtt = rig.run((link, PRESS, BUSY.replace("poll: 0", "poll: 20ms")), top=top)
    mqtt.values("press")
    rig.sim.await_more("press", 150)
    before = {path: path.stat().st_mtime_ns for path in rig.state_dir.iterdir()}
    rig.sim.await_more("press", 300)
    assert {path: path.stat().st_mtime_ns for path in rig.state_dir.iterdir()} == before
