"""The real programs, started privately on loopback. The benchmark uses them too."""

import getpass
import itertools
import os
import queue
import shutil
import signal
import socket
import subprocess
import threading
import time
from pathlib import Path
from typing import Any, Callable, Sequence, TypeVar

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("FIELDPOST_BUILD", ROOT / "build/default"))
FIELDPOST = str(BUILD / "fieldpost")
PATIENCE = 30.0

T = TypeVar("T")

# Each test worker has its own range, below the ports that the kernel hands out.
_first_port = 10000 + 1000 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw16")[2:])
_ports = itertools.cycle(range(_first_port, _first_port + 1000))


def free_port() -> int:
    while True:
        port = next(_ports)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
                return port
            except OSError:
                continue


def wait_for(
    condition: Callable[[], T], what: str = "", patience: float = PATIENCE, pause: float = 0.01
) -> T:
    limit = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < limit, f"gave up waiting for {what or condition}"
        time.sleep(pause)
    return result


def accepts(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def system_program(name: str) -> str:
    return shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin") or name


class Process:
    """A program whose output goes to a file, and which can be started again."""

    def __init__(self, command: Sequence[str], log: Path, **options: Any) -> None:
        self.command, self.log_path = list(command), log
        self.options: dict[str, Any] = options
        self.start()

    def start(self) -> None:
        with self.log_path.open("ab") as log:
            options: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            options.update(self.options)
            self.process: subprocess.Popen[str] = subprocess.Popen(self.command, **options)

    def stop(self, how: int = signal.SIGTERM) -> int:
        self.process.send_signal(how)
        try:
            return self.process.wait(PATIENCE)
        finally:
            self.process.kill()

    def kill(self) -> None:
        self.stop(signal.SIGKILL)

    @property
    def log(self) -> str:
        return self.log_path.read_text(errors="replace")

    def await_log(self, text: str, count: int = 1) -> None:
        wait_for(lambda: self.log.count(text) >= count, f"{text!r} in {self.log_path}")

    def proc(self, name: str) -> dict[str, int]:
        """The numbers in one of its /proc files that has a name and a number on each line."""
        rows = (line.split() for line in Path(f"/proc/{self.process.pid}/{name}").read_text().splitlines())
        return {row[0].rstrip(":"): int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}

    def cpu_seconds(self, thread: str = "") -> float:
        tasks = Path(f"/proc/{self.process.pid}/task").iterdir()
        chosen = [task for task in tasks if (task / "comm").read_text().startswith(thread)]
        return sum(int((task / "schedstat").read_text().split()[0]) for task in chosen) / 1e9


class Broker(Process):
    """Mosquitto with no persistence. `settings` apply to `port`; `open_port` is for observers."""

    def __init__(self, directory: Path, settings: str = "allow_anonymous true", general: str = "") -> None:
        self.port, self.open_port = free_port(), free_port()
        self.path = directory / f"mosquitto-{self.port}.conf"
        self.configure(settings, general)
        super().__init__([system_program("mosquitto"), "-c", str(self.path)], self.path.with_suffix(".log"))

    def configure(self, settings: str, general: str = "") -> None:
        self.path.write_text(
            f"user {getpass.getuser()}\nper_listener_settings true\nmax_queued_messages 0\n"
            f"{general}\nlistener {self.port} 127.0.0.1\n{settings}\n"
            f"listener {self.open_port} 127.0.0.1\nallow_anonymous true\n"
        )

    def start(self) -> None:
        super().start()
        wait_for(lambda: accepts(self.open_port), "Mosquitto")


class Nats(Process):
    """nats-server as an MQTT 3.1.1 broker."""

    def __init__(self, directory: Path) -> None:
        self.port = self.open_port = free_port()
        path = directory / "nats.conf"
        path.write_text(
            f'server_name: test\nlisten: "127.0.0.1:{free_port()}"\njetstream {{store_dir: "{directory}"}}\n'
            f'mqtt {{listen: "127.0.0.1:{self.port}"}}\n'
        )
        super().__init__([system_program("nats-server"), "-c", str(path)], path.with_suffix(".log"))
        self.await_log("Server is ready")


class Sim(Process):
    """fieldpost-sim. Calling it runs commands, and returns the last one's answer."""

    def __init__(self, directory: Path) -> None:
        self.answers: queue.Queue[str] = queue.Queue()
        self.traces: list[tuple[int, str, str]] = []
        super().__init__(
            [str(BUILD / "fieldpost-sim")],
            directory / "sim.log",
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            bufsize=1,
        )
        threading.Thread(target=self._read, daemon=True).start()
        assert self.answers.get(timeout=PATIENCE) == "ready"

    def _read(self) -> None:
        for line in self.process.stdout or ():
            if line.startswith("trace "):
                _, micros, name, rest = str(line).rstrip().split(" ", 3)
                self.traces.append((int(micros), name, rest))
            else:
                self.answers.put(str(line).rstrip())

    def __call__(self, *commands: str) -> str:
        answer = ""
        for command in commands:
            print(command, file=self.process.stdin, flush=True)
            answer = self.answers.get(timeout=PATIENCE)
            assert answer.startswith("ok"), f"{command}: {answer}"
        return answer[3:]

    def get(self, device: str, field: str) -> int:
        return int(self(f"get {device} {field}"))

    def stats(self, line: str) -> dict[str, int]:
        return {key: int(value) for key, value in (pair.split("=") for pair in self(f"stats {line}").split())}

    def await_more(self, device: str, count: int, field: str = "replies") -> None:
        target = self.get(device, field) + count
        wait_for(lambda: self.get(device, field) >= target, f"{count} more {field} of {device}")

    def received(self) -> list[str]:
        """The requests so far, in hex; needs "trace frames"."""
        self("trace frames")  # its answer comes after every earlier trace line
        return [rest[3:] for _, _, rest in self.traces if rest.startswith("rx ")]


def mqtt_client(version5: bool = False) -> Any:
    import paho.mqtt.client as mqtt

    api = [mqtt.CallbackAPIVersion.VERSION1] if hasattr(mqtt, "CallbackAPIVersion") else []
    return mqtt.Client(*api, protocol=mqtt.MQTTv5 if version5 else mqtt.MQTTv311)
