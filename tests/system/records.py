"""For tests of the history: a clock to set, and what the published messages add up to."""

import collections
import datetime
import json
import time

from rig import LIBFAKETIME, without_repeats


def seconds_of(stamp):
    return datetime.datetime.fromisoformat(stamp.replace("Z", "+00:00")).timestamp()


class Clock:
    """The wall clock of the daemon and the tools."""

    def __init__(self, rig, stamp):
        self.path, self.offset = rig.directory / "faketime", 0
        self.set(stamp)
        rig.launcher = [
            "env",
            f"LD_PRELOAD={LIBFAKETIME}",
            f"FAKETIME_TIMESTAMP_FILE={self.path}",
            "FAKETIME_NO_CACHE=1",
            "FAKETIME_DONT_FAKE_MONOTONIC=1",
            "FAKETIME_FORCE_MONOTONIC_FIX=0",
            "ASAN_OPTIONS=verify_asan_link_order=0",
        ]

    def set(self, stamp):
        self.step(seconds_of(stamp) - time.time() - self.offset)

    def step(self, seconds):
        self.offset += seconds
        self.path.with_suffix(".new").write_text(f"{self.offset:+.3f}")
        self.path.with_suffix(".new").replace(self.path)


def periods(rig, *arguments):
    """Every report that a test reads has seconds that add up."""
    found = json.loads(rig.cli("report", "--json", *arguments).stdout)["periods"]
    for period in found:
        length = seconds_of(period["to"]) - seconds_of(period["from"])
        for device in period["devices"].values():
            for figures in device["points"].values():
                times = figures["seconds"].values()
                assert min(times) >= 0 and sum(times) <= length + 1e-4
                assert len(times) == 1 or abs(sum(times) - length) < 1e-4
    return found


def figures(rig, device, point, *arguments):
    (period,) = periods(rig, device, *(arguments or ("--from", "1h")))
    return period["devices"][device]["points"][point]


def recorded_events(rig, *arguments):
    return json.loads(rig.cli("events", "--json", *arguments).stdout)["events"]


def published_events(mqtt, device):
    return [{"device": device, **event} for event in without_repeats(mqtt.all(f"{device}/event"))]


def published_seconds(mqtt, device, point):
    """The time from each state message to the next, by the point's value."""
    states, times = without_repeats(mqtt.all(f"{device}/state")), collections.Counter()
    for state, following in zip(states, states[1:]):
        times[state["values"][point]] += seconds_of(following["ts"]) - seconds_of(state["ts"])
    return times
