"""Life under systemd: notification, reload, another user, the unit."""

import os
import re
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from processes import BUILD, FIELDPOST, PATIENCE, Process, accepts, free_port, wait_for
from rig import assert_complete

BENCH = "name: bench, model: sp-jd02a, address: 1, poll: 50ms"
PRESS = "name: press, model: sp-wg200a, address: 1, poll: 50ms"


def test_the_notify_protocol(rig):
    rig.write((rig.line("serial", "bench sp-jd02a 1"), BENCH))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(rig.directory / "notify"))
        systemd.settimeout(PATIENCE)

        def hear(text):
            while text not in systemd.recv(4096).decode():
                pass

        rig.start(env={**os.environ, "NOTIFY_SOCKET": systemd.getsockname(), "WATCHDOG_USEC": "900000"})
        for text in (
            "READY=1",
            "STATUS=1 of 1 devices online, broker connected, backlog 0",
            "WATCHDOG=1",
            "WATCHDOG=1",
        ):
            hear(text)
        rig.reload()
        hear("RELOADING=1")
        hear("READY=1")
        assert rig.daemon.stop() == 0
        hear("STOPPING=1")


def test_the_journal_gets_priorities_and_systemd_gives_the_directory(rig):
    rig.write((f"serial: {rig.directory}/absent", BENCH))
    rig.config.write_text(re.sub("state_dir.*", "", rig.config.read_text()))
    (rig.directory / "daemon-0.log").touch()
    journal = (rig.directory / "daemon-0.log").stat()
    rig.start(
        env={
            **os.environ,
            "JOURNAL_STREAM": f"{journal.st_dev}:{journal.st_ino}",
            "STATE_DIRECTORY": str(rig.state_dir),
        }
    )
    rig.daemon.await_log("<3>bus bus0: cannot open")
    assert rig.daemon.log.startswith("<6>fieldpost") and (rig.state_dir / "outbox.db").exists()


def test_a_reload_changes_only_what_changed(rig):
    steady = (rig.line("tcp", "press sp-wg200a 1"), PRESS + ", heartbeat: 0")
    link = rig.line("serial", "bench sp-jd02a 1", "old sp-jd02a 2", "new sp-jd02a 3", name="b")
    rig.sim("set old strap1 disconnected", "set bench strap1 disconnected")
    old = "name: old, model: sp-jd02a, address: 2"
    mqtt = rig.run(steady, (link, BENCH, old))
    mqtt.values("old")
    rig.write(
        steady,
        (link, BENCH + ", tags: {row: 2}", "name: new, model: sp-jd02a, address: 3"),
        top=f"http: {{listen: {free_port()}}}",
    )
    rig.reload()
    mqtt.values("new")
    mqtt.latest("bench/info", tags={"row": 2})
    assert mqtt.await_events("old", 1, "clear")[0]["reason"] == "no longer configured"
    assert {topic.split("/")[0] for topic in rig.retained()} == {"status", "press", "bench", "new"}
    assert "1 of 2 buses" in rig.daemon.log and "status page" in rig.daemon.log
    assert (
        rig.sim.stats("a")["connections"]
        == len(mqtt.all("press/status"))
        == len(mqtt.all("bench/status"))
        == 1
    )
    assert len(mqtt.all("bench/event")) == len(mqtt.all("status")) == 1
    assert mqtt.refusal("old", get=[]) == "unknown_device"

    rig.config.write_text(rig.config.read_text().replace("poll", "pol", 1))
    rig.reload()
    assert "the running configuration stays" in rig.daemon.log and mqtt.get("new", "strap1")
    rig.write(steady, (link, old))
    rig.reload()
    assert [event["type"] for event in assert_complete(mqtt.await_events("old", 3, "alarm", "clear"))] == [
        "alarm",
        "clear",
        "alarm",
    ]
    assert_complete(mqtt.all("press/state"))


def test_the_reload_command_needs_no_credential_and_reports_the_daemons_verdict(rig):
    (rig.directory / "credentials").mkdir()
    (rig.directory / "credentials/secret").write_text("secret")
    bus, login = (rig.line("tcp", "press sp-wg200a 1"), PRESS), "username: line1, password_file: secret"
    rig.write(bus, mqtt=login)
    assert "not running" in rig.cli("reload", status=1).stderr
    rig.start(env={**os.environ, "CREDENTIALS_DIRECTORY": str(rig.directory / "credentials")})
    rig.mqtt.values("press")
    rig.write((bus[0], PRESS.replace("press", "punch")), mqtt=login)
    rig.cli("reload")
    assert [device["name"] for device in rig.overview()["devices"]] == ["punch"]
    rig.write(bus, mqtt=login.replace("secret", "absent"))
    assert "cannot read the password_file" in rig.cli("reload", status=2).stderr
    assert [device["name"] for device in rig.overview()["devices"]] == ["punch"]


def test_the_bridge_runs_without_a_page_that_it_cannot_have_and_says_so(rig):
    bus = (rig.line("tcp", "press sp-wg200a 1"), PRESS)
    rig.run(bus)
    with socket.create_server(("127.0.0.1", port := free_port())):
        rig.write(bus, top=f"http: {{listen: {port}}}")
        assert "without its status page" in rig.cli("reload").stderr
        rig.daemon.stop()
        rig.start().await_log("without its status page")
        rig.sim("add press count1 1")
        assert rig.mqtt.values("press", count1=1) and "NOT SERVED" in rig.cli("status").stdout
    wait_for(lambda: accepts(port))
    assert "http_error" not in rig.overview() and rig.daemon.log.count("without its status page") == 1


def test_a_reload_moves_the_prefix(rig):
    mqtt = rig.run((rig.line("serial", "bench sp-jd02a 1"), BENCH))
    mqtt.values("bench")
    moved = rig.subscribe(prefix="moved")
    rig.config.write_text(rig.config.read_text().replace("plant/line1", "moved"))
    rig.reload()
    assert moved.values("bench") and moved.online("bench") and moved.get("bench", "strap1")
    assert {topic: body for topic, body in rig.retained().items() if not topic.startswith("moved")} == {
        "status": {"online": False}
    }


def test_a_device_removed_while_stopped_is_cleared_at_start(rig):
    link = rig.line("tcp", "press sp-wg200a 1", "bench sp-jd02a 1")
    rig.run((link, PRESS, BENCH)).values("bench")
    rig.daemon.stop()
    rig.write((link, PRESS))
    rig.start()
    wait_for(lambda: not any(topic.startswith("bench") for topic in rig.retained()))


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become other users")
def test_as_an_unprivileged_user(rig):
    home = Path(tempfile.mkdtemp())
    rig.cleanups.append(lambda: shutil.rmtree(home))
    home.chmod(0o755)
    program = shutil.copy(FIELDPOST, home)
    rig.config, rig.state_dir = home / "fieldpost.yaml", home / "state"
    rig.state_dir.mkdir(0o755)
    os.chown(rig.state_dir, 65534, 65534)
    rig.sim(f"line a pty {home}/a", "device bench sp-jd02a 1 a")
    rig.write((f"serial: {home}/a", BENCH))
    (home / "a").chmod(0o660)
    rig.daemon = rig.own(
        Process(
            [program, "run", "-c", str(rig.config)],
            rig.directory / "daemon.log",
            user=65534,
            group=65534,
            extra_groups=[],
        )
    )
    assert "usually dialout" in rig.mqtt.online("bench", False)["reason"]
    (home / "a").chmod(0o600)
    rig.daemon.await_log("until udev has set it up")
    os.chown(home / "a", 65534, -1)
    rig.mqtt.values("bench", strap1="ok")
    for user, status in [(0, 0), (65534, 0), (65533, 1)]:
        result = subprocess.run(
            [program, "get", "-c", rig.config, "bench"], user=user, group=65534, capture_output=True
        )
        assert result.returncode == status and (b"Permission denied" in result.stderr) == bool(status)


def test_the_unit_is_sound_and_sandboxed(tmp_path):
    unit = tmp_path / "fieldpost.service"
    unit.write_text(
        re.sub(r"=/\S*/fieldpost ", f"={FIELDPOST} ", (BUILD / "systemd/fieldpost.service").read_text())
    )
    verified = subprocess.run(
        ["systemd-analyze", "verify", "--man=no", "--recursive-errors=no", unit],
        capture_output=True,
        text=True,
    )
    assert (verified.returncode, verified.stdout + verified.stderr) == (0, "")
    rated = subprocess.check_output(["systemd-analyze", "security", "--offline=true", unit], text=True)
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", rated)[1]) <= 2.5
