"""The history through /api, and in a real browser."""

import base64
import concurrent.futures
import http.client
import json
import re

import pytest

from pages import browser, errors_of, fetch, text
from processes import free_port, wait_for
from records import Clock, periods, recorded_events

HOSTILE = "<img src=x onerror=document.title=1>工位"


@pytest.fixture
def night(rig):
    """Two alarms, a card and 12 parts last night, and 5 parts this morning. Returns the port."""
    clock, port = Clock(rig, "2026-03-02T21:30:00+08:00"), free_port()
    mqtt = rig.run(
        (
            rig.line("tcp", "good sp-jd02a 1", "bad sp-jd02a 2", "press sp-wg200a 1"),
            "name: good, model: sp-jd02a, address: 1, poll: 20ms",
            f"name: '{HOSTILE}', model: sp-jd02a, address: 2, poll: 20ms, tags: {{row: A}}",
            "name: press, model: sp-wg200a, address: 1, poll: 20ms, points: {id_card: {}}",
        ),
        top=f"http: {{listen: {port}}}\ntimezone: Asia/Shanghai\nshifts: {{day: '08:00', night: '20:00'}}",
    )
    mqtt.values("press")
    for state in ("disconnected", "ok", "ground_fault", "ok"):
        rig.sim(f"set bad strap1 {state}", "add press count1 3", "set press id_card 4711")
        mqtt.values(HOSTILE, strap1=state)
    mqtt.values("press", count1_total=12)
    clock.set("2026-03-03T09:00:10+08:00")
    mqtt.latest("press/shift")
    rig.sim("add press count1 5")
    mqtt.values("press", count1_total=17)
    return port


def test_the_api_gives_what_the_tools_give(rig, night):
    def get(path):
        status, body = fetch(night, path)
        return status, json.loads(body)

    assert get("/api/report?shift=last&by=hour&devices=row%3DA") == (
        200,
        {"periods": periods(rig, "row=A", "--shift", "last", "--by", "hour")},
    )
    events = recorded_events(rig, "--from", "2026-03-02", "--to", "2026-03-03")
    assert len(events) == 5 and get("/api/events?from=2026-03-02T00:00:00+08:00&to=2026-03-03")[1] == {
        "events": events
    }
    csv = fetch(night, "/api/report?shift=last&format=csv")[1]
    assert csv.replace("\r\n", "\n") == rig.cli("report", "--shift", "last", "--csv").stdout
    assert "2026-03-02 20:00:00,2026-03-03 08:00:00,UTC+08:00,night,press,count1,12,0," in csv
    for query, status, words in [
        ("device=good", 400, "devices"),
        ("devices=goad", 404, "good"),
        ("from=yesterday", 400, "not a time"),
        ("from=1970-01-02&by=hour", 400, "too much"),
    ]:
        answer = get(f"/api/report?{query}")
        assert answer[0] == status and words in answer[1]["error"]["message"]
    assert get("/api/timeline?from=1970-01-02&to=9999-01-01")[0] == 400


def test_many_questions_at_once_outlast_a_reload_and_a_stop(rig, night):
    def ask(_):
        try:
            return fetch(night, "/api/report?from=300d&by=hour")[0]
        except (OSError, http.client.IncompleteRead):
            return None

    with concurrent.futures.ThreadPoolExecutor(30) as pool:
        answers = pool.map(ask, range(200))
        assert next(answers) in (200, 503) and fetch(night, "/healthz")[0] == 200
        rig.config.write_text(rig.config.read_text().replace(f"listen: {night}", f"listen: {free_port()}"))
        rig.reload()
        assert rig.daemon.stop() == 0
        assert set(answers) <= {200, 503, None}


def test_the_history_view_shows_last_night(night):
    with browser(f"http://127.0.0.1:{night}/") as page:
        wait_for(lambda: text(page, ".shift-count") == "this shift 5")
        assert len(page.find_element("css selector", ".counter polyline").get_attribute("points").split()) > 1
        page.find_element("id", "history-link").click()
        wait_for(lambda: "day" in text(page, "#title") and "not over" in text(page, "#period"))
        page.find_element("id", "earlier").click()
        wait_for(lambda: text(page, "#period") == "2026-03-02 20:00 – 2026-03-03 08:00")
        assert (
            text(page, "#benches tbody tr").split("\t")[0] == HOSTILE
            and text(page, "#benches .number + td") != "–"
        )
        assert len(page.find_elements("css selector", "#benches tbody .paint-alarm")) >= 1
        hours = [hour.text.split() for hour in page.find_elements("css selector", "#parts .hour")]
        assert len(hours) == 12 and hours[:2] == [["0", "20"], ["12", "21"]]
        assert re.findall(r"21:30:\d\d\t.*?\tstrap1\t([a-z ]+)\t0:00:0", text(page, "#alarm-list")) == [
            "disconnected",
            "ground fault",
        ]
        assert "4711" in text(page, "#cards") and not page.find_elements("css selector", "img")
        link = page.find_element("id", "events-csv").get_attribute("href")
        assert fetch(night, link.split(str(night))[1])[1].count("\r\n") == 6
        page.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
        assert not page.find_element("css selector", "nav").is_displayed() and "UTC+08:00" in text(
            page, "#about"
        )
        assert base64.b64decode(page.print_page()).startswith(b"%PDF") and not errors_of(page)
        page.get(f"http://127.0.0.1:{night}/history?span=day&at=2026-03-02&devices=press")
        wait_for(lambda: len(page.find_elements("css selector", "#parts .hour")) == 24)
        assert not text(page, "#benches")
        page.get(f"http://127.0.0.1:{night}/history?span=day&devices=row=Z")
        wait_for(lambda: "no device matches" in text(page, "#failure"))
