"""The tools that an administrator runs beside the service. Each runs in a mount namespace where the
test's own directories stand in for /etc and /var/lib."""

import os
import subprocess

import pytest

from processes import FIELDPOST, Process
from rig import assert_complete, needs_namespaces

pytestmark = needs_namespaces
PRESS = "name: press, model: sp-wg200a, address: 1, poll: 20ms"
MOUNT = 'mount --bind "$0/etc" /etc && mount --bind "$0/lib" /var/lib && exec "$@"'


class Machine:
    def __init__(self, rig):
        self.rig, self.root = rig, rig.directory
        self.etc, self.line = self.root / "etc/fieldpost/fieldpost.yaml", self.root / "line.yaml"
        self.etc.parent.mkdir(parents=True)
        (self.root / "lib/fieldpost").mkdir(parents=True)
        rig.write((rig.line("serial", "press sp-wg200a 1"), PRESS))
        self.text = rig.config.read_text().replace(f"state_dir: {rig.state_dir}\n", "")
        self.etc.write_text(self.text)
        self.line.write_text(self.text)
        self.env = {**os.environ, "HOME": str(self.root / "home"), "XDG_STATE_HOME": ""}

    def command(self, *words):
        return ["unshare", "-rm", "sh", "-c", MOUNT, str(self.root), FIELDPOST, *map(str, words)]

    def tool(self, *words, status=0):
        done = subprocess.run(self.command(*words), env=self.env, capture_output=True, text=True, timeout=60)
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    def run(self, *words, **env):
        log = self.root / f"daemon-{len(self.rig.daemons)}.log"
        assert self.rig.mqtt
        self.rig.daemons.append(Process(self.command("run", *words), log, env={**self.env, **env}))
        self.rig.daemons[-1].await_log("connected")
        return self.rig.daemons[-1]

    def service(self, *words):
        return self.run(*words, STATE_DIRECTORY="/var/lib/fieldpost")

    def count(self, daemon, parts, total):
        self.rig.sim(f"add press count1 {parts}")
        self.rig.mqtt.values("press", count1_total=total)
        assert daemon.stop() == 0


@pytest.fixture
def machine(rig):
    return Machine(rig)


@pytest.mark.parametrize("name", ["press", "draft"])
@pytest.mark.parametrize("own_file", [False, True])
def test_setting_a_counter_with_another_file_counts_nothing(machine, name, own_file):
    words = ["-c", machine.etc.rename(machine.root / "elsewhere.yaml")] if own_file else []
    machine.count(machine.service(*words), 505, 505)
    machine.line.write_text(machine.text.replace("press", name))
    machine.tool("set", "-c", machine.line, name, "count1=7000")
    assert name == "draft" or "505" in machine.tool("get", "-c", machine.line, name, "count1_total")
    machine.count(machine.service(*words), 1, 506)


def test_a_run_by_hand_goes_on_with_the_services_numbers(machine, rig):
    service = machine.service()
    assert "systemctl stop fieldpost" in machine.tool("run", "--trace", status=1)
    rig.mqtt.values("press")
    rig.mqtt.set("press", count1=100)
    machine.count(service, 5, 5)
    assert "/var/lib/fieldpost" in machine.tool("status", status=1)
    machine.count(machine.run("--trace"), 1, 6)
    machine.count(machine.run("-c", machine.line), 1, 7)
    machine.count(machine.service(), 1, 8)
    assert assert_complete(rig.mqtt.all("press/state")) and not (machine.root / "home").exists()


def test_a_file_that_would_retire_the_services_devices_is_refused(machine):
    machine.count(machine.service(), 5, 5)
    machine.line.write_text(machine.text.replace("press", "draft"))
    assert "run the service's own file" in machine.tool("run", "-c", machine.line, status=1)
    machine.line.write_text(machine.text.replace("plant/line1", "trial"))
    machine.run("-c", machine.line)
    assert (machine.root / "home/.local/state/fieldpost/outbox.db").exists()


def test_someone_who_has_always_run_it_by_hand_keeps_their_store(machine, rig):
    by_hand = machine.run()
    rig.mqtt.values("press")
    rig.mqtt.set("press", count1=100)
    machine.count(by_hand, 5, 5)
    machine.etc.write_text(machine.text.partition("buses")[0] + "buses: []")  # the package is installed
    machine.service().stop()
    machine.etc.write_text(machine.text)
    machine.tool("set", "press", "count1=7000")
    machine.count(machine.run(), 1, 6)
