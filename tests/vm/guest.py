"""A QEMU guest with no network device. Its serial ports, shell and broker are loopback sockets."""

import contextlib
import os
import re
import shlex
import socket
import threading
from pathlib import Path

from gatekeeper import CONNECT, read_packet
from processes import Process, free_port

IMAGES = Path(os.environ["FIELDPOST_VM"])
ADAPTER = "usb-serial,id=ftdi,chardev=usb,always-plugged=on"
PATIENCE = 240


def listen():
    server = socket.create_server(("127.0.0.1", free_port()))
    server.settimeout(PATIENCE)
    return server


def copy(source, sink):
    with contextlib.suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)


def hang_up(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def carry_mqtt(port, broker_port):
    """A virtio port is one endless stream, so each CONNECT in it starts a connection to the broker."""
    far = socket.socket()
    with contextlib.suppress(OSError), port.makefile("rb") as stream:
        while packet := read_packet(stream):
            if packet.kind == CONNECT:
                hang_up(far)
                far = socket.create_connection(("127.0.0.1", broker_port))
                threading.Thread(target=copy, args=(far, port), daemon=True).start()
            with contextlib.suppress(OSError):
                far.sendall(packet.raw)
    hang_up(far)


class Guest:
    """`uart` and `usb` are the HOST:PORT of the lines behind ttyS1 and ttyUSB0."""

    def __init__(self, directory, broker_port, uart, usb):
        self.directory, self.broker_port = directory, broker_port
        self.servers = {name: listen() for name in ("shell", "mqtt", "monitor")}
        places = {name: "{}:{}".format(*server.getsockname()) for name, server in self.servers.items()}
        self.command = shlex.split(
            f"qemu-system-x86_64 -nodefaults -display none -nic none -m 512 -kernel {IMAGES}/kernel"
            f" -initrd {IMAGES}/initrd -append 'root=/dev/vda rw quiet console=ttyS0'"
            f" -drive file={IMAGES}/disk,format=raw,if=virtio,cache=none -mon monitor"
            f" -serial file:{directory}/console.log -serial chardev:uart -device qemu-xhci -device {ADAPTER}"
            " -device virtio-serial -device virtserialport,chardev=shell,name=shell"
            " -device virtserialport,chardev=mqtt,name=mqtt"
        )
        for name, place in {**places, "uart": uart, "usb": usb}.items():
            host, port = place.split(":")
            self.command += ["-chardev", f"socket,id={name},host={host},port={port},nodelay=on"]

    def power_on(self):
        self.qemu = Process(self.command, self.directory / "qemu.log")
        self.shell, mqtt, self.monitor = (server.accept()[0] for server in self.servers.values())
        threading.Thread(target=carry_mqtt, args=(mqtt, self.broker_port), daemon=True).start()
        self.shell.settimeout(PATIENCE)
        self.output = self.shell.makefile()
        assert self.output.readline() == "booted\n"

    def stop(self):
        """Cuts the power: the guest's page cache is lost."""
        self.qemu.kill()

    def __call__(self, command, status=0):
        self.shell.sendall(f"sh -c {shlex.quote(command)} </dev/null 2>&1; echo EXIT $?\n".encode())
        text = ""
        while not (end := re.search(r"EXIT (\d+)\n$", text)):
            line = self.output.readline()
            assert line, "the guest has gone"
            text += line
        assert int(end[1]) == status, f"{command}: {text}"
        return text[: end.start()].strip()

    def write(self, path, text):
        self(f"mkdir -p $(dirname {path}) && printf %s {shlex.quote(text)} >{path}")

    def plug_adapter(self, plugged):
        self.monitor.sendall(f"device_add {ADAPTER}\n".encode() if plugged else b"device_del ftdi\n")
