"""Devices and gateways that misbehave as a test tells them to, written apart from the simulator."""

import ctypes
import os
import select
import socket
import struct
import threading
import time
import tty

from processes import free_port


def rtu(body):
    crc = 0xFFFF
    for bit in (byte >> shift & 1 for byte in body for shift in range(8)):
        crc = crc >> 1 ^ (0xA001 if (crc ^ bit) & 1 else 0)
    return body + struct.pack("<H", crc)


def sunpn(product, command, index, data, address=1, retry=0):
    body = (
        struct.pack(">BHHBBBBB", 0x2A, 2, address, product, ord(command), retry, len(data) + 1, index) + data
    )
    return body + bytes([sum(body) & 0xFF])


def box_reply(request, count1):
    """What an SP-WG200A says to a poll or a write, with its other values zero."""
    letter = chr(request[6])
    data = {"Q": struct.pack(">I28x", count1), "I": bytes(16), "O": bytes(8)}.get(letter, b"")
    return sunpn(0x03, letter, request[9], data)


def registers_reply(request, *values):
    return rtu(request[:2] + struct.pack(f">B{len(values)}H", 2 * len(values), *values))


class Speaker:
    """One protocol's device: its YAML, and a reply that gives its first point one of two values."""

    def __init__(self, device, point, values, reply):
        self.device, self.point, self.values, self.reply = f"name: d, {device}", point, values, reply


def _tcp_reply(request, which):
    return request[:4] + struct.pack(">HBBBH", 5, 1, 3, 2, 7 + which)


MODBUS = "model: modbus, address: 1, points: {v: {holding: 10}}"
SPEAKERS = {
    "sunpn": Speaker(
        "model: sp-jd02a, address: 1",
        "strap1",
        ["ok", "away"],
        lambda request, which: sunpn(0x0A, "R", 1, bytes([3 * which, 0x2A, 0x3A, 0, 0, 0])),
    ),
    "modbus-rtu": Speaker(
        f"{MODBUS}, protocol: modbus-rtu",
        "v",
        [7, 8],
        lambda request, which: registers_reply(request, 7 + which),
    ),
    "modbus-tcp": Speaker(f"{MODBUS}, protocol: modbus-tcp", "v", [7, 8], _tcp_reply),
    "sz06-hex": Speaker(
        "model: sz06, address: 12345678",
        "io1",
        [False, True],
        lambda request, which: bytes.fromhex("110A123456780100") + bytes([which] * 2),
    ),
    "sz06-ascii": Speaker(
        "model: sz06, protocol: sz06-ascii, address: 12345678",
        "io1",
        [False, True],
        lambda request, which: b"111712345678 100%d\r\n" % which,
    ),
}


class Fake:
    """Calls `answer(request)` for each read from a pty or TCP port, and sends what it returns."""

    def __init__(self, answer, pty=None, greeting=b"", idle_close=None):
        self.answer, self.greeting, self.idle_close = answer, greeting, idle_close
        self.requests, self.connections, self.most_at_once = [], 0, 0
        self.streams, self.listener, self.running = {}, None, True
        if pty:
            master, self.slave = os.openpty()
            tty.setraw(self.slave)
            pty.symlink_to(os.ttyname(self.slave))
            self.streams[master] = time.monotonic()
            self.link = f"serial: {pty}"
        else:
            self.listener = socket.create_server(("127.0.0.1", free_port()))
            self.link = f"tcp: 127.0.0.1:{self.listener.getsockname()[1]}"
        self.thread = threading.Thread(target=self._serve)
        self.thread.start()

    def send(self, data):
        try:
            os.write(list(self.streams)[-1], data)
        except (OSError, IndexError):
            pass

    def hang_up(self, stream):
        del self.streams[stream]
        os.close(stream)

    def _accept(self):
        connection, _ = self.listener.accept()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.streams[connection.detach()] = time.monotonic()
        self.connections += 1
        self.most_at_once = max(self.most_at_once, len(self.streams))
        self.send(self.greeting)

    def _read(self, stream):
        try:
            request = os.read(stream, 4096)
        except OSError:
            request = b""
        if not request:
            return self.hang_up(stream)
        self.streams[stream] = time.monotonic()
        self.requests.append(request)
        self.send(self.answer(request) or b"")

    def _serve(self):
        while self.running:
            for ready in select.select([*self.streams, *filter(None, [self.listener])], [], [], 0.02)[0]:
                self._accept() if ready is self.listener else self._read(ready)
            for stream, used in list(self.streams.items()):
                if self.idle_close and time.monotonic() - used > self.idle_close:
                    self.hang_up(stream)

    def stop(self):
        self.running = False
        self.thread.join()
        for stream in list(self.streams):
            self.hang_up(stream)
        self.listener.close() if self.listener else os.close(self.slave)


class Relay:
    """A TCP relay that can be cut, so that the daemon loses the broker and the subscriber does not.
    It holds back the directions that are in `stalled`: "up" to the broker, and "down"."""

    def __init__(self, target, connected=True):
        self.target, self.connected, self.running = target, connected, True
        self.listener = socket.create_server(("127.0.0.1", free_port()))
        self.url = f"mqtt://127.0.0.1:{self.listener.getsockname()[1]}"
        self.peers, self.stalled, self.near = {}, set(), set()
        self.thread = threading.Thread(target=self._serve)
        self.thread.start()

    def _drop(self, ends):
        for end in ends:
            del self.peers[end]
            end.close()

    def _accept(self):
        near, _ = self.listener.accept()
        far = socket.socket()
        self.near.add(near)
        self.peers.update({near: far, far: near})
        if not self.connected or far.connect_ex(("127.0.0.1", self.target)):
            self._drop([near, far])

    def _pass_on(self, end):
        try:
            if data := end.recv(65536):
                return self.peers[end].sendall(data)
        except OSError:
            pass
        self._drop([end, self.peers[end]])

    def _serve(self):
        while self.running:
            flowing = [
                end for end in self.peers if ("up" if end in self.near else "down") not in self.stalled
            ]
            for ready in select.select([self.listener, *flowing], [], [], 0.01)[0]:
                if ready is self.listener:
                    self._accept()
                elif ready in self.peers:
                    self._pass_on(ready)
            self._drop([] if self.connected else list(self.peers))

    def stop(self):
        self.running = False
        self.thread.join()
        self._drop(list(self.peers))
        self.listener.close()


class Plc(Fake):
    """A Modbus TCP server. `quirk(function, address, word)` may return an exception code, or False for
    silence. Writes show after `apply_after` seconds; a `hasty` one closes after each reply."""

    def __init__(self, quirk=lambda *_: None, apply_after=0, write_exception=None, hasty=False):
        self.quirk, self.apply_after, self.write_exception = quirk, apply_after, write_exception
        self.hasty, self.writes, self.pending = hasty, [], []
        self.registers, self.coils = [0] * 32, [0] * 32
        super().__init__(self._answer)

    def _serve_pdu(self, pdu):
        function, address, word = struct.unpack(">BHH", pdu[:5])
        while self.pending and self.pending[0][0] <= time.monotonic():
            _, table, first, values = self.pending.pop(0)
            table[first : first + len(values)] = values
        if (code := self.quirk(function, address, word)) is not None:
            return code and bytes([function | 0x80, code])
        if function == 1:
            return bytes(
                [1, 1, sum(bit << at for at, bit in enumerate(self.coils[address : address + word]))]
            )
        if function == 3:
            return struct.pack(f">BB{word}H", 3, 2 * word, *self.registers[address : address + word])
        values = {5: [word >> 15], 6: [word]}.get(function) or list(struct.unpack(f">{word}H", pdu[6:]))
        table = self.coils if function == 5 else self.registers
        self.writes.append((function, address, values))
        self.pending.append((time.monotonic() + self.apply_after, table, address, values))
        return bytes([function | 0x80, self.write_exception]) if self.write_exception else pdu[:5]

    def _answer(self, request):
        if pdu := self._serve_pdu(request[7:]):
            self.send(request[:4] + struct.pack(">HB", len(pdu) + 1, request[6]) + pdu)
        if self.hasty:
            time.sleep(0.005)
            self.hang_up(list(self.streams)[-1])


def drop_packets(descriptor, dropping=True):
    """Makes a connected socket lose everything that arrives, as a broken network would."""
    attach_filter, detach_filter, return_zero = (
        26,
        27,
        ctypes.create_string_buffer(struct.pack("HBBI", 6, 0, 0, 0)),
    )
    with socket.socket(fileno=os.dup(descriptor)) as connection:
        program = struct.pack("HP", 1, ctypes.addressof(return_zero))
        connection.setsockopt(socket.SOL_SOCKET, attach_filter if dropping else detach_filter, program)
