"""Serves units 1 and 2 with pymodbus: `modbus_units.py tcp PORT`, `rtu-over-tcp PORT` or `pty LINK`.

With `pty`, the symbolic link LINK comes to lead to a pty on which the units answer.
"""

import os
import select
import sys
import threading
import tty

from pymodbus import FramerType
from pymodbus.server import StartSerialServer, StartTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice


def unit(number):
    coils = [SimData(0, values=[False] * 32, datatype=DataType.BITS)]
    discrete = [SimData(0, values=[True, False, True] + [False] * 13, datatype=DataType.BITS)]
    holding = [SimData(0, values=[100 * number + index for index in range(20)], datatype=DataType.UINT16)]
    inputs = [
        SimData(0, values=21.5, datatype=DataType.FLOAT32),
        SimData(2, values=-70000, datatype=DataType.INT32),
    ]
    return SimDevice(id=number, simdata=(coils, discrete, holding, inputs))


def null_modem():
    """Returns the paths of two ptys that are wired to each other."""
    pairs = [os.openpty(), os.openpty()]
    masters = [master for master, _ in pairs]
    for _, slave in pairs:
        tty.setraw(slave)

    def carry():
        while True:
            for source in select.select(masters, [], [])[0]:
                os.write(masters[1 - masters.index(source)], os.read(source, 4096))

    threading.Thread(target=carry, daemon=True).start()
    return [os.ttyname(slave) for _, slave in pairs]


kind, place = sys.argv[1:]
units = [unit(1), unit(2)]
if kind == "pty":
    ours, theirs = null_modem()
    os.symlink(theirs, place)
    StartSerialServer(units, port=ours, baudrate=19200)
else:
    framer = FramerType.SOCKET if kind == "tcp" else FramerType.RTU
    StartTcpServer(units, address=("127.0.0.1", int(place)), framer=framer)
