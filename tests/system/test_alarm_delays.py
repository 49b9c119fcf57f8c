"""Alarms with delays, and alarms on values that stand still."""

import signal
import time

import pytest

from processes import wait_for
from records import Clock, figures, seconds_of

BENCH = "name: bench, model: sp-jd02a, address: 1, poll: 20ms, points: {strap1: {alarm: %s}}"


def start(rig, alarm, device=BENCH, **sections):
    link = rig.line("tcp", "bench sp-jd02a 1", "other sp-jd02a 2")
    other = "name: other, model: sp-jd02a, address: 2, poll: 20ms"
    mqtt = rig.run((link + ", timeout: 100ms", device % alarm, other), **sections)
    mqtt.values("other")
    return mqtt


def strap(rig, *states):
    """Returns when the last one was read."""
    for state in states:
        rig.sim(f"set bench strap1 {state}")
        stamp = rig.mqtt.values("bench", strap1=state)["ts"]
    return stamp


def changes(rig):
    return [
        (event["type"], event["value"], event["ts"]) for event in rig.mqtt.events("bench", "alarm", "clear")
    ]


def test_a_flickering_strap_is_one_alarm_or_none(rig):
    mqtt = start(rig, "{delay: 2s, clear_delay: 2s}")
    strap(rig, *["disconnected", "ok"] * 5)
    began = strap(rig, "disconnected")
    strap(rig, "ground_fault", "disconnected")
    mqtt.await_events("bench", 1, "alarm")
    assert time.time() - seconds_of(began) >= 2
    ended = strap(rig, *["ok", "ground_fault", "disconnected"] * 4, "ok")
    (clear,) = mqtt.await_events("bench", 1, "clear")
    assert changes(rig) == [("alarm", "disconnected", began), ("clear", "ok", ended)]
    assert clear["duration"] == pytest.approx(seconds_of(ended) - seconds_of(began), abs=0.002)
    found = figures(rig, "bench", "strap1")
    assert (found["alarms"], found["longest_alarm"]) == (1, clear["duration"])


def test_each_rule_of_a_list_has_its_own_delays(rig):
    mqtt = start(rig, "[{is: away, delay: 1s, clear_delay: 1h}, {is: ground_fault, delay: 1h}]")
    strap(rig, "ground_fault", "ok")
    away = strap(rig, "away")
    mqtt.await_events("bench", 1, "alarm")
    left = strap(rig, "ok")
    off, back = strap(rig, "disconnected"), strap(rig, "ok")
    assert changes(rig) == [
        ("alarm", "away", away),
        ("clear", "ok", left),  # at once, or it would hide the next
        ("alarm", "disconnected", off),
        ("clear", "ok", back),
    ]


@pytest.mark.parametrize("gap", ["stop", "kill", "silence", "freeze", "reload"])
def test_a_gap_neither_loses_nor_doubles_an_alarm_and_proves_nothing(rig, gap):
    mqtt = start(rig, "{delay: 3s}")
    began = strap(rig, "ok", "disconnected")
    lost_at = time.time()
    if gap in ("stop", "kill"):
        rig.daemon.stop(signal.SIGTERM if gap == "stop" else signal.SIGKILL)
    elif gap == "freeze":
        rig.daemon.process.send_signal(signal.SIGSTOP)
    elif gap == "silence":
        rig.sim("set bench silent 1")
    if gap == "reload":
        rig.config.write_text(rig.config.read_text().replace("100ms", "101ms"))
        rig.reload()
    else:
        rig.sim("after 4s set bench silent 0", "after 4s set other rf_channel 5")
        wait_for(lambda: rig.sim.get("other", "rf_channel") == 5)
        rig.start() if gap in ("stop", "kill") else rig.daemon.process.send_signal(signal.SIGCONT)
    unseen = 0 if gap == "reload" else 4
    mqtt.await_events("bench", 1, "alarm")
    assert time.time() - lost_at > unseen + 2.5
    rig.daemon.kill()
    rig.start()
    rig.sim.await_more("bench", 20)
    ended = strap(rig, "ok")
    assert changes(rig) == [("alarm", "disconnected", began), ("clear", "ok", ended)]


@pytest.mark.parametrize("end", [signal.SIGTERM, signal.SIGKILL])
def test_restarts_in_a_clear_delay_do_not_lengthen_the_recorded_alarm(rig, end):
    mqtt = start(rig, "{clear_delay: 5s}")
    ended = strap(rig, "ok", "disconnected", "ok")
    for state in ("away", "ok"):
        rig.sim.await_more("bench", 20)
        rig.sim(f"set other strap1 {state}")  # the time so far is stored with its message
        mqtt.values("other", strap1=state)
        rig.daemon.stop(end)
        rig.start()
    (clear,) = mqtt.await_events("bench", 1, "clear")
    found = figures(rig, "bench", "strap1")
    assert clear["ts"] == ended and found["alarms"] == 1
    for length in ("longest_alarm", "alarm_seconds"):
        assert found[length] == pytest.approx(clear["duration"], abs=0.003)


def test_after_a_long_gap_a_delay_starts_again(rig):
    clock = Clock(rig, "2026-03-06T17:00:00Z")
    mqtt = start(rig, "{is: away, delay: 2s}")
    strap(rig, "away")
    rig.daemon.stop()
    clock.set("2026-03-09T08:00:00Z")
    rig.start()
    assert mqtt.await_events("bench", 1, "alarm")[0]["ts"].startswith("2026-03-09")


@pytest.mark.parametrize("poll", ["never", "1h"])
def test_a_delay_does_not_wait_for_the_next_poll(rig, poll):
    mqtt = start(rig, "{delay: 300ms}", BENCH.replace("20ms", poll))
    rig.sim("set bench strap1 disconnected", "report bench")
    began = mqtt.values("bench", strap1="disconnected")["ts"]
    assert mqtt.await_events("bench", 1, "alarm")[0]["ts"] == began


def test_an_open_alarm_outlasts_new_rules(rig):
    start(rig, "{delay: 0}")
    began = strap(rig, "disconnected")
    rig.config.write_text(rig.config.read_text().replace("{delay: 0}", "[{is: away}, {delay: 1h}]"))
    rig.reload()
    rig.sim.await_more("bench", 5)
    ended = strap(rig, "ok")
    assert changes(rig) == [("alarm", "disconnected", began), ("clear", "ok", ended)]


def test_a_line_that_has_stopped_counting(rig):
    press = (
        "name: press, model: sp-wg200a, address: 1, poll: 20ms, points: {count1: {alarm: {unchanged: 2s}}}"
    )
    mqtt = rig.run((rig.line("tcp", "press sp-wg200a 1"), press))
    mqtt.values("press")
    for total in range(1, 13):
        rig.sim.await_more("press", 30)
        rig.sim("add press count1 1")
        last_part = mqtt.values("press", count1_total=total)["ts"]
    (alarm,) = mqtt.await_events("press", 1, "alarm")
    assert (alarm["value"], alarm["reason"]) == (12, "unchanged")
    assert 0 <= seconds_of(last_part) - seconds_of(alarm["ts"]) < 0.5  # the state has the poll's last frame
    mqtt.set("press", count1=0)  # which is no part
    rig.daemon.kill()
    rig.start()
    rig.sim.await_more("press", 30)
    assert not mqtt.events("press", "clear")
    rig.sim("add press count1 1")
    assert mqtt.await_events("press", 1, "clear")[0]["value"] == 1


def test_a_summary_waits_for_an_alarm_that_began_in_its_shift(rig):
    clock = Clock(rig, "2026-03-02T19:00:00Z")
    mqtt = start(rig, "{delay: 4s}", top="timezone: UTC\nshifts: {day: '08:00', night: '20:00'}")
    strap(rig, "disconnected")
    clock.set("2026-03-02T20:00:00Z")
    assert mqtt.latest("other/shift") and mqtt.latest("bench/shift")["points"]["strap1"]["alarms"] == 1


@pytest.mark.parametrize(
    "alarm, words",
    [
        ("{count1: {alarm: {delay: 1s}}}", "delays alone"),
        ("{count1: {alarm: {unchanged: 1s, above: 4}}}", "of its own"),
        ("{count1: {alarm: {unchanged: 300}}}", "with its unit"),
        ("{count1: {alarm: []}}", "from 1 to"),
        ("{di1: {alarm: [{is: true}, {dealy: 1s}]}}", 'did you mean "delay"'),
    ],
)
def test_a_bad_alarm_is_refused(rig, alarm, words):
    rig.write(("tcp: 127.0.0.1:1", f"name: d, model: sp-wg200a, address: 1, points: {alarm}"))
    assert words in rig.cli("check", status=2).stderr
