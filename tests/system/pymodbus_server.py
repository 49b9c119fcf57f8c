"""A Modbus server that we did not write. usage: pymodbus_server.py PORT tcp|rtu|ascii"""

import struct
import sys

from pymodbus import datastore
from pymodbus.server import StartTcpServer

try:
    from pymodbus.framer import FramerType

    RTU, ASCII = FramerType.RTU, FramerType.ASCII
except ImportError:
    from pymodbus.transaction import ModbusAsciiFramer as ASCII, ModbusRtuFramer as RTU


def block(values):
    return datastore.ModbusSequentialDataBlock(1, list(values) + [0] * 40)


def words(data):
    return struct.unpack(f">{len(data) // 2}H", data)


inputs = words(struct.pack(">fiQ", 230.1, -70000, 2**64 - 1) + b"SN-42\0")
unit = datastore.ModbusSlaveContext(di=block([0, 1]), co=block([1]), ir=block(inputs), hr=block([68]))
StartTcpServer(
    context=datastore.ModbusServerContext(unit, single=True),
    address=("127.0.0.1", int(sys.argv[1])),
    **({} if sys.argv[2] == "tcp" else {"framer": {"rtu": RTU, "ascii": ASCII}[sys.argv[2]]}),
)
