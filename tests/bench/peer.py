"""The other side of the benchmarks. Each measurement prints one rate."""
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor


def dictionary(canopen):
    """A node 16 whose first TPDO is that of the pressure sensor."""
    od = canopen.ObjectDictionary()
    for index, data_type in [(0x1000, 0x07), (0x2000, 0x04), (0x2001, 0x06), (0x2002, 0x05), (0x2003, 0x05)]:
        variable = canopen.objectdictionary.ODVariable(f"{index:X}", index)
        variable.data_type = data_type
        od.add_object(variable)
    od[0x2000].factor = 0.01
    for index in (0x1800, 0x1A00):
        od.add_object(canopen.objectdictionary.ODRecord(f"{index:X}", index))
    return od


def pdo(count):
    import canopen

    network = canopen.Network()
    tpdo = network.add_node(16, dictionary(canopen)).tpdo[1]
    pressure, *_ = [tpdo.add_variable(index) for index in range(0x2000, 0x2004)]
    tpdo.cob_id, tpdo.enabled = 0x190, True
    tpdo.subscribe()
    values = []
    tpdo.add_callback(lambda _: values.append(pressure.phys))
    data = bytearray.fromhex("3304000099030000")
    start = time.perf_counter()
    for _ in range(int(count)):
        network.notify(0x190, data, 0.0)
    assert len(values) == int(count) and values[-1] == 10.75
    return len(values) / (time.perf_counter() - start)


def sdo(count, port, nodes):
    """With a thread for each node, and without Nagle's delay, as on our side."""
    import canopen

    network = canopen.Network()
    network.connect(interface="socketcand", host="127.0.0.1", port=int(port), channel="can0")
    network.bus._SocketCanDaemonBus__socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    clients = [network.add_node(1 + i, dictionary(canopen)).sdo for i in range(int(nodes))]

    def read(client):
        for _ in range(int(count) // len(clients)):
            assert client.upload(0x1000, 0) == b"\xc0\0\0\0"

    start = time.perf_counter()
    with ThreadPoolExecutor(len(clients)) as pool:
        list(pool.map(read, clients))
    return int(count) / (time.perf_counter() - start)


def log(path):
    import can

    start = time.perf_counter()
    return sum(1 for _ in can.LogReader(path)) / (time.perf_counter() - start)


print({"pdo": pdo, "sdo": sdo, "log": log}[sys.argv[1]](*sys.argv[2:]))
