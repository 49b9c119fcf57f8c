"""What the history costs."""

import json
import queue
import statistics
import subprocess
import time
import urllib.error
import urllib.request
from typing import Any, Optional

from measures import cost, report, stamp_of
from processes import BUILD, FIELDPOST, free_port, wait_for
from stand import REGISTERS, Stand


def recording(_: Optional[str]) -> None:
    """Steady load; each device has a counter that rises at each poll, and an input that flips each 1.6 s"""
    points: dict[str, Any] = {f"r{n}": {"holding": n} for n in range(REGISTERS)}
    points["r0"]["counter"], points["r1"]["bit"] = True, 4
    rounds: dict[str, list[tuple[float, ...]]] = {"off": [], "on": []}
    for history in 5 * list(rounds):
        with Stand() as stand:
            stand.add_plant(10, 100)
            bridge = stand.fieldpost_on_plant(history=history, maps={"ten": points})
            time.sleep(6)
            rounds[history].append(cost(stand, bridge, 12))
    medians = {name: [statistics.median(column) for column in zip(*rows)] for name, rows in rounds.items()}
    for name, (cpu, _rate, pss) in medians.items():
        spread = f"{min(rounds[name])[0]:.0f}-{max(rounds[name])[0]:.0f}"
        share = cpu / medians["off"][0]
        report(f"history: {name}", f"{cpu:.1f} us a poll ({spread}; {share:.2f} of off), PSS {pss:.1f} MB")


def start_floor(stand: Stand, rows: int, port: int) -> None:
    """The devices of fill_history, and one more that is polled every 20 ms."""
    stand.add_plant(1, 1)
    probe = {"name": "probe", "model": "modbus", "address": 1, "poll": "20ms", "map": "ten"}
    buses = [{"tcp": f"127.0.0.1:{stand.units[0].port}", "devices": [probe]}]
    for row in range(rows):
        gateway = stand.sim(f"line r{row} tcp 127.0.0.1:0")
        stand.sim(*(f"device b{row}-{n} sp-jd02a {n} r{row}" for n in range(1, 31)))
        stand.sim(f"device g{row} sp-wg200a 31 r{row}")
        benches = {"name": f"b{row}-{{address}}", "model": "sp-jd02a", "address": "1-30"}
        press = {"name": f"g{row}", "model": "sp-wg200a", "address": 31}
        buses.append({"tcp": gateway, "devices": [benches, press]})
    shifts = {"day": "08:00", "night": "20:00"}
    stand.fieldpost(buses, history={"max_size": "8GB"}, shifts=shifts, http={"listen": port})
    wait_for(lambda: (stand.overview() or {}).get("devices_online") == rows * 31 + 1, pause=0.5)


def seconds_to_fetch(url: str) -> tuple[float, int]:
    began = time.monotonic()
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=300) as response:
            response.read()
            return time.monotonic() - began, response.status
    except urllib.error.HTTPError as refusal:
        return time.monotonic() - began, refusal.code


def longest_gap(states: "queue.Queue[tuple[float, str, Any]]") -> str:
    """Between the probe's readings since the last call."""
    time.sleep(0.2)
    stamps = [stamp_of(json.dumps(states.get()[2])) for _ in range(states.qsize())]
    return f"polls at most {max(b - a for a, b in zip(stamps, stamps[1:])) * 1000:.0f} ms apart"


def reports(_: Optional[str]) -> None:
    """90 made-up days, while the daemon polls the same devices; the slowest of 3"""
    for rows in (33, 330):
        with Stand() as stand:
            state, port = stand.directory / "state", free_port()
            state.mkdir()
            subprocess.run([BUILD / "bench/fill_history", state, str(rows), "90"], check=True)
            subprocess.run(["sync"], check=True)
            report(f"{rows * 31} devices", f"{(state / 'history.db').stat().st_size / 2**20:.0f} MB")
            start_floor(stand, rows, port)
            time.sleep(5)
            states = stand.listen("bench/probe/state")
            time.sleep(10)
            report("  with no report, for 10 s", longest_gap(states))
            for query in ("shift=last", "from=31d", "from=90d&by=hour"):
                url = f"http://127.0.0.1:{port}/api/report?{query}"
                seconds, status = max(seconds_to_fetch(url) for _ in range(3))
                report(f"  /api/report?{query}", f"{seconds:.2f} s, status {status}; {longest_gap(states)}")
            began, config = time.monotonic(), stand.directory / "fieldpost.yaml"
            command = [FIELDPOST, "report", "--from", "31d", "-c", str(config)]
            subprocess.run(command, check=True, capture_output=True)
            report(
                "  fieldpost report --from 31d", f"{time.monotonic() - began:.2f} s; {longest_gap(states)}"
            )
