"""What the parts of the benchmark share."""

import datetime
import json
import statistics
import time

from processes import Process
from stand import Stand


def report(what: str, result: str) -> None:
    print(f"  {what:<50}{result}", flush=True)


def percentiles(delays: list[float]) -> str:
    """Of sorted milliseconds."""
    return (
        f"p50 {statistics.median(delays):.2f} ms, p99 {delays[len(delays) * 99 // 100 - 1]:.2f} ms, "
        f"max {delays[-1]:.2f} ms of {len(delays)}"
    )


def stamp_of(payload: str) -> float:
    return datetime.datetime.strptime(json.loads(payload)["ts"], "%Y-%m-%dT%H:%M:%S.%f%z").timestamp()


def cost(stand: Stand, bridge: Process, seconds: float) -> tuple[float, float, float]:
    """Microseconds of CPU a request, requests a second, and megabytes of PSS."""
    began, cpu, polls = time.monotonic(), bridge.cpu_seconds(), stand.polls()
    time.sleep(began + seconds - time.monotonic())
    elapsed, cpu, polls = time.monotonic() - began, bridge.cpu_seconds() - cpu, stand.polls() - polls
    return cpu / polls * 1e6, polls / elapsed, bridge.proc("smaps_rollup")["Pss"] / 1024
