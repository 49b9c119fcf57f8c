"""A broker that says no in ways that Mosquitto cannot: Mosquitto, with a script at its door."""

import collections
import contextlib
import socket
import threading
import time

from processes import free_port

CONNECT, PUBLISH, PUBACK, SUBSCRIBE = 1, 3, 4, 8
Packet = collections.namedtuple("Packet", "kind topic id raw")


def read_packet(stream):
    raw = stream.read(2)
    while len(raw) > 1 and raw[-1] & 0x80 and (more := stream.read(1)):
        raw += more
    if len(raw) < 2:
        return None
    body = stream.read(sum((byte & 0x7F) << 7 * at for at, byte in enumerate(raw[1:])))
    end = 2 + int.from_bytes(body[:2], "big") if raw[0] >> 4 == PUBLISH else 0
    return Packet(raw[0] >> 4, body[2:end].decode(), body[end : end + 2], raw + body)


def puback(packet, code):
    return b"\x40\x03" + packet.id + bytes([code])


def suback(packet, code, version5):
    body = packet.id + b"\x00" * version5 + bytes([code])
    return bytes([0x90, len(body)]) + body


def disconnect(code, words=b""):
    text = b"\x1f" + len(words).to_bytes(2, "big") + words if words else b""
    return bytes([0xE0, 2 + len(text), code, len(text)]) + text


class RateLimit:
    """Whether one more fits into the last second."""

    def __init__(self, most):
        self.times = collections.deque(maxlen=most)

    def __call__(self):
        fits = len(self.times) < self.times.maxlen or time.monotonic() - self.times[0] >= 1
        self.times.extend([time.monotonic()] * fits)
        return fits


class Gatekeeper:
    """`script` sees each packet, either way. It returns None to let it pass, or else the bytes to
    send to the daemon instead. After a DISCONNECT, or `CLOSE`, the connection ends."""

    CLOSE = b"\xe0"

    def __init__(self, target, script=lambda packet: None):
        self.target, self.script, self.connections = target, script, 0
        self.listener = socket.create_server(("127.0.0.1", free_port()))
        self.url = f"mqtt://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while near := self.listener.accept()[0]:
                far = socket.create_connection(("127.0.0.1", self.target))
                self.connections += 1
                for source, sink in ((near, far), (far, near)):
                    source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pass_on, args=(source, sink, near), daemon=True).start()

    def _pass_on(self, source, sink, near):
        with contextlib.suppress(OSError), source.makefile("rb") as stream:
            while packet := read_packet(stream):
                instead = self.script(packet) if source is near or packet.kind != PUBLISH else None
                if instead is None:
                    sink.sendall(packet.raw)
                elif instead != self.CLOSE:
                    near.sendall(instead)
                if instead and instead.startswith(self.CLOSE):
                    break
        for end in (source, sink):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def stop(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()
