"""The test stand: a broker, simulated Modbus TCP plants, and each bridge set up to read them."""

import json
import os
import queue
import socket
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, Callable, NamedTuple, Optional, TypeVar

from processes import BUILD, FIELDPOST, Broker, Process, Sim, mqtt_client, system_program

REGISTERS = 10
Owned = TypeVar("Owned", bound=Process)


class Unit(NamedTuple):
    name: str
    bus: int
    port: int
    address: int


class Stand:
    def __enter__(self) -> "Stand":
        self.temporary = tempfile.TemporaryDirectory(dir=BUILD)  # on a real disk, which /tmp may not be
        self.directory = Path(self.temporary.name)
        self.processes: list[Process] = []
        self.broker = self.own(Broker(self.directory))
        self.sim = self.own(Sim(self.directory))
        self.units: list[Unit] = []
        self.clients: list[Any] = []
        self.lines: list[str] = []
        return self

    def __exit__(self, *_: object) -> None:
        for client in self.clients:
            client.disconnect()
            client.loop_stop()
        for process in reversed(self.processes):
            process.stop()
        self.temporary.cleanup()

    def own(self, process: Owned) -> Owned:
        self.processes.append(process)
        return process

    def add_plant(self, buses: int, devices: int, changing: bool = True) -> None:
        """Modbus TCP devices, spread evenly over the buses."""
        self.lines = [f"n{bus}" for bus in range(buses)]
        ports = [int(self.sim(f"line {line} tcp 127.0.0.1:0").rpartition(":")[2]) for line in self.lines]
        self.units = [Unit(f"d{n}", n % buses, ports[n % buses], 1 + n // buses) for n in range(devices)]
        for unit in self.units:
            self.sim(
                f"device {unit.name} modbus {unit.address} n{unit.bus} registers=16",
                f"set {unit.name} churn {REGISTERS * changing}",
            )

    def polls(self) -> int:
        return sum(self.sim.stats(line)["requests"] for line in self.lines)

    def start(self, name: str, text: str, *command: str) -> Process:
        (self.directory / name).write_text(text)
        return self.own(Process([*command, str(self.directory / name)], self.directory / f"{name}.log"))

    def fieldpost(self, buses: list[dict[str, Any]], light: bool = False, **top: Any) -> Process:
        """`light` is QoS 0 with the outbox in memory. `top` adds to the file's top level."""
        mqtt = {"url": f"mqtt://127.0.0.1:{self.broker.port}", "prefix": "bench", "qos": 0 if light else 1}
        config = {
            "state_dir": "state",
            "mqtt": mqtt,
            "outbox": {"storage": "memory" if light else "disk"},
            "maps": {"ten": {f"r{n}": {"holding": n} for n in range(REGISTERS)}},
            "buses": buses,
            **top,
        }
        return self.start("fieldpost.yaml", json.dumps(config), FIELDPOST, "run", "-c")

    def fieldpost_on_plant(self, poll: str = "100ms", light: bool = False, **top: Any) -> Process:
        buses: dict[int, dict[str, Any]] = {}
        for unit in self.units:
            device = {
                "name": unit.name,
                "model": "modbus",
                "address": unit.address,
                "poll": poll,
                "map": "ten",
            }
            buses.setdefault(unit.bus, {"tcp": f"127.0.0.1:{unit.port}", "devices": []})["devices"].append(
                device
            )
        buses[0]["devices"][0]["points"] = {"target": {"holding": REGISTERS, "writable": True}}
        return self.fieldpost(list(buses.values()), light, **top)

    def mqmgateway(self, program: str, poll: str = "100ms") -> Process:
        group = [{"register": "0x0", "register_type": "holding", "count": REGISTERS}]
        networks = [
            {
                "name": f"n{first.bus}",
                "address": "127.0.0.1",
                "port": first.port,
                "slaves": [
                    {"address": unit.address, "poll_groups": group}
                    for unit in self.units
                    if unit.bus == first.bus
                ],
            }
            for first in self.units
            if first.address == 1
        ]
        objects: list[dict[str, Any]] = [
            {
                "topic": f"bench/{unit.name}",
                "network": f"n{unit.bus}",
                "slave": unit.address,
                "state": [
                    {"name": f"r{n}", "register": hex(n), "register_type": "holding"}
                    for n in range(REGISTERS)
                ],
            }
            for unit in self.units
        ]
        objects[0]["commands"] = [{"name": "cmd", "register": hex(REGISTERS), "register_type": "holding"}]
        config = {
            "modmqttd": {"log_level": "error"},
            "modbus": {"networks": networks},
            "mqtt": {
                "client_id": "peer",
                "refresh": poll,
                "objects": objects,
                "broker": {"host": "127.0.0.1", "port": self.broker.port},
            },
        }
        return self.start("mqmgateway.yaml", json.dumps(config), program, "-c")

    def collectd(self) -> Process:
        """It reads and publishes each register by itself."""
        lines = [
            f'Hostname "bench"\nFQDNLookup false\nBaseDir "{self.directory}"\nInterval 0.1',
            'TypesDB "/usr/share/collectd/types.db"\nLoadPlugin modbus\nLoadPlugin mqtt\n<Plugin modbus>',
        ]
        lines += [
            f'<Data "r{n}">\nRegisterBase {n}\nRegisterType Uint16\nType gauge\nInstance "r{n}"\n</Data>'
            for n in range(REGISTERS)
        ]
        collect = "".join(f'Collect "r{n}"\n' for n in range(REGISTERS))
        for first in (unit for unit in self.units if unit.address == 1):
            lines.append(f'<Host "n{first.bus}">\nAddress "127.0.0.1"\nPort "{first.port}"')
            lines += [
                f'<Slave {unit.address}>\nInstance "{unit.name}"\n{collect}</Slave>'
                for unit in self.units
                if unit.bus == first.bus
            ]
            lines.append("</Host>")
        lines.append(
            f'</Plugin>\n<Plugin mqtt>\n<Publish "p">\nHost "127.0.0.1"\nPort {self.broker.port}\n'
            'Prefix "bench"\n</Publish>\n</Plugin>\n'
        )
        return self.start("collectd.conf", "\n".join(lines), system_program("collectd"), "-f", "-C")

    def overview(self) -> Any:
        command = [FIELDPOST, "status", "--json", "-c", str(self.directory / "fieldpost.yaml")]
        return json.loads(subprocess.run(command, capture_output=True).stdout or "null")

    def messages_a_second(self) -> float:
        command = [
            "mosquitto_sub",
            "-h",
            "127.0.0.1",
            "-p",
            str(self.broker.port),
            "-t",
            "bench/#",
            "-R",
            "-W",
            "2",
        ]
        return subprocess.run(command, capture_output=True).stdout.count(b"\n") / 2

    def listen(self, topics: str) -> "queue.Queue[tuple[float, str, Any]]":
        """Gives each message with its topic and the monotonic time of its arrival."""
        messages: queue.Queue[tuple[float, str, Any]] = queue.Queue()
        client = mqtt_client()
        client.on_message = lambda _client, _data, message: messages.put(
            (time.monotonic(), message.topic, json.loads(message.payload))
        )
        client.connect("127.0.0.1", self.broker.port)
        client.subscribe(topics)
        client.loop_start()
        self.clients.append(client)
        return messages

    def command_delays(self, device: str, payload: Callable[[int], str], pauses: list[float]) -> list[float]:
        """Milliseconds from publishing each command until its write has reached the simulator, sorted."""
        client = mqtt_client()
        client.connect("127.0.0.1", self.broker.port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.loop(1)
        self.sim("trace writes")
        delays = []
        for number, pause in enumerate(pauses):
            time.sleep(pause)
            body, before, began = payload(number), len(self.sim.traces), time.monotonic()
            client.publish(f"bench/{device}/cmd", body)
            while len(self.sim.traces) == before and time.monotonic() < began + 5:
                time.sleep(0.01)
            arrived: Optional[int] = self.sim.traces[before][0] if len(self.sim.traces) > before else None
            delays.append(arrived / 1000 - began * 1000 if arrived else float("inf"))
        return sorted(delays)


def stolen_seconds() -> float:
    """A busy host wakes a virtual machine late, which shows in every delay."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def describe_machine() -> str:
    names = [
        line.partition(": ")[2]
        for line in Path("/proc/cpuinfo").read_text().splitlines()
        if line.startswith("model name")
    ]
    return f"{os.cpu_count()} cores, {names[0] if names else os.uname().machine}, Linux {os.uname().release}"
