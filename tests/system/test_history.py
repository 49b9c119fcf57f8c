"""The shift record against what was published."""

import csv
import io
import json
import signal
import sqlite3

import pytest

from fakes import Relay
from processes import ROOT, wait_for
from records import Clock, figures, periods, published_events, published_seconds, recorded_events, seconds_of
from rig import assert_complete, schema

BENCH = "name: bench, model: sp-jd02a, address: 1, poll: 20ms, tags: {row: A}"
PRESS = "name: press, model: sp-wg200a, address: 1, poll: 20ms"
SHIFTS = "timezone: Asia/Shanghai\nshifts: {day: '08:00', night: '20:00'}"


def exactly(seconds):
    return pytest.approx(seconds, abs=1e-4)


@pytest.fixture
def bus(rig):
    link = rig.line("tcp", "bench sp-jd02a 1", "press sp-wg200a 1")
    rig.sim("set press count1 1000")
    return link + ", timeout: 200ms", BENCH, PRESS


def strap(rig, *states):
    for state in states:
        rig.sim(f"set bench strap1 {state}")
        rig.mqtt.values("bench", strap1=state)
        rig.sim.await_more("bench", 3)


def make_parts(rig, number):
    total = rig.mqtt.values("press")["values"]["count1_total"]
    rig.sim(f"add press count1 {number}")
    rig.mqtt.values("press", count1_total=total + number)


@pytest.mark.parametrize("end", [None, signal.SIGTERM, signal.SIGKILL])
def test_it_agrees_with_what_was_published(rig, bus, end):
    mqtt = rig.run(bus)
    strap(rig, "ok", "disconnected", "away", "ground_fault", "disconnected", "ok")
    make_parts(rig, 7)
    mqtt.set("press", count1=0, do1="blink")
    mqtt.set("press", do1="off")
    make_parts(rig, 5)
    if end:
        rig.daemon.stop(end)
    found, published = figures(rig, "bench", "strap1"), published_seconds(mqtt, "bench", "strap1")
    for state in ("disconnected", "away", "ground_fault"):
        assert found["seconds"][state] == exactly(published[state])
    lengths = [clear["duration"] for clear in mqtt.events("bench", "clear")]
    assert (found["alarms"], found["longest_alarm"]) == (3, max(lengths))
    assert found["alarm_seconds"] == exactly(sum(lengths))
    assert figures(rig, "press", "count1").keys() == {"count", "seconds"}
    assert figures(rig, "press", "count1")["count"] == 12
    assert figures(rig, "press", "di1")["seconds"].keys() == {"false", "unmonitored"}
    assert recorded_events(rig, "--from", "1h") == [
        *published_events(mqtt, "bench"),
        *published_events(mqtt, "press"),
    ]
    schema("report").validate({"periods": periods(rig, "--by", "hour")})


def test_what_happens_while_we_are_down_is_marked(rig, bus):
    clock = Clock(rig, "2026-03-02T09:10:00Z")
    mqtt = rig.run(bus)
    make_parts(rig, 3)
    strap(rig, "ok", "disconnected")
    rig.daemon.kill()
    rig.sim("add press count1 5000", "set bench strap1 ok")
    clock.step(3 * 3600)
    rig.start()
    mqtt.values("press", count1_total=6003)
    make_parts(rig, 2)
    (clear,) = mqtt.await_events("bench", 1, "clear")
    hours = periods(rig, "--from", "2026-03-02T09:00:00Z", "--by", "hour")
    counts = [hour["devices"]["press"]["points"]["count1"] for hour in hours]
    assert [(each["count"], each.get("unmonitored_count")) for each in counts] == [
        (3, None),
        (0, None),
        (0, None),
        (5002, 5000),
    ]
    assert hours[1]["devices"]["bench"]["points"]["strap1"]["seconds"] == {"unmonitored": 3600}
    whole = figures(rig, "bench", "strap1", "--from", "4h")
    assert (whole["alarms"], whole["longest_alarm"]) == (1, clear["duration"])
    assert whole["alarm_seconds"] == pytest.approx(clear["duration"], abs=0.003)
    assert whole["seconds"]["disconnected"] < 60


def test_silence_is_unmonitored_from_the_first_missed_reading(rig, bus):
    mqtt = rig.run(bus)
    strap(rig, "ok", "away")
    make_parts(rig, 1)
    rig.sim("set bench silent 1", "set press silent 1")
    offline = mqtt.online("bench", False)
    mqtt.online("press", False)
    away = seconds_of(offline["ts"]) - seconds_of(mqtt.values("bench")["ts"])
    assert figures(rig, "bench", "strap1")["seconds"]["away"] < away - 0.6  # four timeouts went by
    rig.sim("add press count1 4", "set press silent 0")
    mqtt.values("press", count1_total=1005)
    make_parts(rig, 2)
    found = figures(rig, "press", "count1")
    assert (found["count"], found["unmonitored_count"]) == (7, 4)


def test_a_frozen_daemon_has_seen_nothing(rig, bus):
    rig.run(bus)
    strap(rig, "ok", "away")
    make_parts(rig, 1)
    rig.daemon.process.send_signal(signal.SIGSTOP)
    rig.sim("after 6s add press count1 9")
    wait_for(lambda: rig.sim.get("press", "count1") == 1010)
    rig.daemon.process.send_signal(signal.SIGCONT)
    rig.mqtt.values("press", count1_total=1010)
    strap(rig, "ok")
    assert figures(rig, "bench", "strap1")["seconds"]["away"] < 5
    assert figures(rig, "press", "count1")["unmonitored_count"] == 9


def test_a_monitor_that_is_off_and_a_point_that_is_refused_are_unmonitored(rig):
    link = rig.line("tcp", "mat sp-jd01c 1", "plc modbus 2 protocol=modbus-rtu")
    rig.sim("set mat mode off", "set plc refuse 9")
    points = """{state: {holding: 9, enum: {0: idle}}, level: {holding: 0, alarm: {below: 1}},
        kwh: {holding: 1, scale: 0.01, offset: 5, counter: true}, volts: {holding: 2}}"""
    plc = f"name: plc, model: modbus, protocol: modbus-rtu, address: 2, poll: 20ms, points: {points}"
    mqtt = rig.run(
        (link, "name: mat, model: sp-jd01c, address: 1, poll: 20ms", plc, BENCH.replace("1,", "7,"))
    )
    mqtt.values("mat", mode="off")
    for hundredths in (10, 30):
        mqtt.values("plc")
        rig.sim(f"set plc holding.1 {hundredths}")
        mqtt.values("plc", kwh=5 + hundredths / 100)
    devices = periods(rig, "--from", "1h")[0]["devices"]
    points = devices["plc"]["points"]
    for never_seen in (
        devices["mat"]["points"]["strap1"],
        devices["bench"]["points"]["strap1"],
        points["state"],
    ):
        assert never_seen["seconds"] == {"unmonitored": 3600}
    assert devices["mat"]["points"]["mode"]["seconds"]["off"] > 0
    assert list(points) == ["state", "level", "kwh"]
    assert (points["level"]["alarms"], points["kwh"]["count"]) == (1, 0.3)


def test_the_ports_of_a_node_that_stays_dead_are_unmonitored(rig):
    clock = Clock(rig, "2026-03-02T08:00:00Z")
    link = rig.line("tcp", "node sz06 00000005 protocol=sz06-hex") + ", timeout: 100ms"
    rig.sim("set node io0_function 0", "set node io4_function 4", "set node io5_function 5")
    mqtt = rig.run((link, "name: node, model: sz06, protocol: sz06-hex, address: '00000005', poll: 20ms"))
    mqtt.values("node", io0=False)
    rig.sim("set node silent 1")
    mqtt.online("node", False)
    for day in ("2026-03-03", "2026-03-04"):
        clock.set(day + "T08:00:00Z")
        points = wait_for(lambda: periods(rig, "--from", "1h")[0]["devices"]["node"]["points"])
        assert {name: list(found["seconds"]) for name, found in points.items()} == {
            "io0": ["unmonitored"],
            "io4": ["unmonitored"],
        }
        rig.daemon.kill()
        rig.start().await_log("is running")


def test_it_needs_no_broker_and_takes_in_what_a_tool_did(rig, bus):
    rig.write(bus, url=rig.own(Relay(rig.broker.port, connected=False)).url)
    rig.sim("set bench strap2 disconnected")
    rig.start()
    wait_for(lambda: rig.overview()["alarms"] and rig.overview()["devices_online"] == 2)
    rig.daemon.stop()
    rig.sim("add press count1 6")
    rig.cli("set", "press", "count1=0")
    assert [event["type"] for event in recorded_events(rig, "--from", "1h")] == ["alarm", "counter_set"]
    assert figures(rig, "press", "count1")["count"] == 6


def test_each_shift_is_summed_up_once_also_when_we_were_down(rig, bus):
    clock = Clock(rig, "2026-03-02T19:00:00+08:00")
    mqtt = rig.run(bus, top=SHIFTS)
    strap(rig, "ok", "disconnected")
    make_parts(rig, 8)
    clock.set("2026-03-02T19:59:58+08:00")
    day = mqtt.latest("bench/shift", shift="day")
    assert (day["from"], day["to"]) == ("2026-03-02T00:00:00.000Z", "2026-03-02T12:00:00.000Z")
    assert day["points"]["strap1"]["alarms"] == 1 and day["tags"] == {"row": "A"}
    assert mqtt.latest("press/shift")["points"]["count1"]["count"] == 8
    make_parts(rig, 2)
    strap(rig, "ok")
    assert periods(rig, "--shift", "last")[0]["devices"]["bench"]["points"] == day["points"]
    rig.daemon.kill()
    clock.set("2026-03-03T21:00:00+08:00")
    for _ in range(2):
        rig.start()
        mqtt.latest("press/shift", seq=3)
        rig.sim.await_more("bench", 100)
        rig.daemon.kill()
    summaries = assert_complete(mqtt.all("press/shift"))
    assert [(each["shift"], each["points"]["count1"]["count"]) for each in summaries] == [
        ("day", 8),
        ("night", 2),
        ("day", 0),
    ]
    assert "press/shift" not in rig.retained()


def test_without_shifts_a_day_is_one_and_nothing_is_sent(rig, bus):
    Clock(rig, "2026-03-02T23:59:58+05:45")
    mqtt = rig.run(bus, top="timezone: Asia/Kathmandu")
    wait_for(lambda: periods(rig)[0]["from"] == "2026-03-02T18:15:00.000Z", pause=0.2)
    rig.sim.await_more("bench", 100)
    assert "shift" not in periods(rig, "--shift", "last")[0] and not mqtt.all("bench/shift")
    assert len(periods(rig, "--shift", "last", "--by", "hour")) == 24


@pytest.mark.parametrize(
    "shifts, date, expected",
    [
        ("{a: '6:00', b: '22:00'}", "2026-03-29", [("b", 5), ("a", 16), ("b", 2)]),
        ("{a: '6:00', b: '22:00'}", "2026-10-25", [("b", 7), ("a", 16), ("b", 2)]),
        ("{a: '02:30', b: '22:00'}", "2026-03-29", [("b", 2), ("a", 19), ("b", 2)]),  # there is no 02:30
        ("{a: '02:30', b: '22:00'}", "2026-10-25", [("b", 2.5), ("a", 20.5), ("b", 2)]),  # there are two
    ],
)
def test_shifts_follow_daylight_saving(rig, bus, shifts, date, expected):
    Clock(rig, "2026-12-01T00:00:00Z")
    rig.write(bus, top=f"timezone: Europe/Berlin\nshifts: {shifts}")
    day = ("--from", date, "--to", f"{date[:8]}{int(date[8:]) + 1}")
    found = periods(rig, *day, "--by", "shift")
    assert [(p["shift"], (seconds_of(p["to"]) - seconds_of(p["from"])) / 3600) for p in found] == expected
    assert len(periods(rig, *day, "--by", "hour")) == sum(hours for _, hours in expected)
    assert len(periods(rig, *day, "--by", "day")) == 1


@pytest.mark.parametrize("step", [-1.5, -600, 600])
def test_a_stepped_clock_gives_no_negative_or_doubled_time(rig, bus, step):
    clock = Clock(rig, "2026-03-02T12:00:00Z")
    mqtt = rig.run(bus, top="timezone: UTC")
    strap(rig, "ok", "disconnected")
    rig.sim.await_more("bench", 100)
    make_parts(rig, 3)  # which puts the time so far on record, by the clock before the step
    clock.step(step)
    rig.sim.await_more("bench", 100)
    make_parts(rig, 4)
    strap(rig, "ok")
    found = figures(rig, "bench", "strap1", "--shift", "current")
    duration = mqtt.events("bench", "clear")[0]["duration"]
    assert found["alarms"] == 1 and found["longest_alarm"] <= duration
    least, most = {-1.5: [duration - 1.5] * 2, -600: [1.5, duration], 600: [duration] * 2}[step]
    assert least - 0.4 < found["seconds"]["disconnected"] < most + 0.4
    assert figures(rig, "press", "count1", "--shift", "current")["count"] == 7
    assert recorded_events(rig) == published_events(mqtt, "bench")


def test_selections(rig):
    rig.write(
        (
            "tcp: 127.0.0.1:1",
            "name: 'a-{address}', model: sp-jd02a, address: 1-2, tags: {row: A, n: 7}",
            PRESS,
        ),
        ("tcp: 127.0.0.1:2", "name: 'a*', model: sp-jd02a, address: 2, tags: {row: 一, model: x}", BENCH),
    )
    for selection, expected in {
        "a-*": ["a-1", "a-2"],
        "a*": ["a*"],
        "*e*": ["press", "bench"],
        "row=A": ["a-1", "a-2", "bench"],
        "row = A, bus=bus0, *2": ["a-2"],
        "row=一,model=sp-jd02a": ["a*"],
        "model=sp-w*": ["press"],
        "n=7": ["a-1", "a-2"],
    }.items():
        assert list(periods(rig, selection)[0]["devices"]) == expected


@pytest.mark.parametrize(
    "arguments, words",
    [
        (["bnch"], 'did you mean "bench"'),
        (["bench,press"], 'a comma means "and"'),
        (["--from", "2026-02-30"], "is not a time"),
        (["--from", "1h", "--to", "2h"], "must be before"),
        (["--from", "1h", "--shift", "last"], "not both"),
        (["--shift", "night"], "current, last"),
        (["--by", "week"], "hour shift day"),
        (["--json", "--csv"], "not both"),
        (["--from", "1970-01-02", "--by", "hour"], "too much"),
        (["--from", "400d", "--by", "hour"], "too much"),
    ],
)
def test_a_bad_question_is_refused(rig, arguments, words):
    rig.write(("tcp: 127.0.0.1:1", BENCH, PRESS, "name: 'b{address}', model: sp-jd02a, address: 2-30"))
    assert words in rig.cli("report", *arguments, status=2).stderr


@pytest.mark.parametrize(
    "top, words",
    [
        ("timezone: Asia/Beijing", "unknown timezone"),
        ("timezone: ../zoneinfo/UTC", "unknown timezone"),
        ("shifts: {day: '25:00'}", "00:00"),
        ("shifts: {day: '08:00-20:00'}", "runs until the next"),
        ("shifts: {a: '8:00', b: '08:00'}", "same time"),
        ("history: {max_size: 1KB}", "at least 64KB"),
        ("history: {keep: 90}", "with its unit"),
        ("history: 90d", "off, on, or a mapping"),
    ],
)
def test_bad_settings_are_refused(rig, top, words):
    rig.write(("tcp: 127.0.0.1:1", BENCH), top=top)
    refusal = rig.cli("check", status=2).stderr
    assert words in refusal and "fieldpost.yaml:3" in refusal


def test_the_table_has_the_worst_first_and_csv_has_no_formula(rig):
    names = ["good", "=1*1", '工位,"甲"', "@x"]
    link = rig.line("tcp", *(f"b{n} sp-jd02a {n}" for n in range(1, 5)))
    devices = [
        f"name: '{name}', model: sp-jd02a, address: {n}, poll: 20ms" for n, name in enumerate(names, 1)
    ]
    mqtt = rig.run((link, *devices), top="shifts: {'-早': '00:00'}")
    for n in (3, 2):
        rig.sim(f"set b{n} strap1 disconnected")
        mqtt.values(names[n - 1], strap1="disconnected")
    table = rig.cli("report", "--from", "1min").stdout.splitlines()
    assert [line.split()[0] for line in table[3::2]] == [names[2], names[1], "good", "@x"]
    assert "disconnected" in rig.cli("events", "--from", "1min").stdout.splitlines()[3]
    for command in ("report", "events"):
        text = rig.cli(command, "--csv", "--from", "1min").stdout
        rows = list(csv.DictReader(io.StringIO(text[1:])))
        assert text[0] == "\ufeff" and {names[2], "'=1*1"} <= {row["device"] for row in rows}
        assert not [cell for row in rows for cell in row.values() if cell.startswith(tuple("=+-@"))]
    assert rows[0]["value"] == "disconnected"


def test_a_removed_device_keeps_its_past_and_a_reload_switches_it_off(rig, bus):
    mqtt = rig.run(bus)
    strap(rig, "ok", "disconnected")
    rig.write((bus[0], PRESS))
    rig.reload()
    mqtt.await_events("bench", 1, "clear")
    first = figures(rig, "bench", "strap1")
    rig.sim.await_more("press", 30)
    assert figures(rig, "bench", "strap1")["seconds"]["disconnected"] == first["seconds"]["disconnected"]
    assert recorded_events(rig, "ben*", "--from", "1h") == published_events(mqtt, "bench")
    for top in ("history: off", "outbox: {storage: memory}"):
        rig.write((bus[0], PRESS), top=top)
        rig.reload()
        assert "history is off" in rig.cli("report", status=1).stderr
    make_parts(rig, 5)
    rig.write((bus[0], PRESS))
    rig.reload()
    make_parts(rig, 2)
    assert figures(rig, "press", "count1")["count"] == 2


def test_in_memory_no_part_is_counted_twice_after_a_crash(rig, bus):
    mqtt = rig.run(bus, top="outbox: {storage: memory}\nhistory: on")
    make_parts(rig, 5)
    rig.daemon.stop()
    rig.start()
    make_parts(rig, 3)
    assert figures(rig, "press", "count1")["count"] == 8
    rig.daemon.kill()
    rig.sim("add press count1 1")
    rig.start()
    mqtt.values("press", count1_total=1009)
    assert figures(rig, "press", "count1")["count"] == 9


def test_a_history_of_format_1_opens_whole(rig, bus):
    """With pages of the journal that were not filed yet."""
    rig.write(bus, top="timezone: UTC")
    rig.state_dir.mkdir()
    for name, dump in (("history", "history-format-1"), ("outbox", "store-format-1-with-journal")):
        with sqlite3.connect(rig.state_dir / f"{name}.db") as database:
            database.executescript((ROOT / f"tests/data/{dump}.sql").read_text())
        database.close()
    expected = json.loads((ROOT / "tests/data/history-format-1.json").read_text())
    Clock(rig, "2026-03-03T00:00:00Z")
    for _ in range(2):
        hour = ("--from", "2026-03-02 12:00", "--to", "2026-03-02 13:00")
        assert {"periods": periods(rig, *hour), "events": recorded_events(rig, *hour)} == expected
        rig.start().await_log("is running")
        rig.daemon.stop()
