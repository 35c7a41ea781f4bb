"""The two ways to an RFID reader. Both block briefly, and raise OSError when the way is gone."""

import socket

import serial

POLL_S = 0.05
_CONNECT_S = 1.0
_CHUNK_BYTES = 4096


class SerialPort:
    def __init__(self, device: str, baud: int) -> None:
        # Two programs on one port would each get half of every line.
        self._serial = serial.Serial(device, baud, timeout=POLL_S, write_timeout=_CONNECT_S, exclusive=True)

    def receive(self) -> bytes:
        first = self._serial.read(1)
        return first + self._serial.read(min(self._serial.in_waiting, _CHUNK_BYTES)) if first else b""

    def send(self, data: bytes) -> None:
        self._serial.write(data)

    def close(self) -> None:
        self._serial.close()


class TcpPort:
    def __init__(self, host: str, port: int) -> None:
        self._socket = socket.create_connection((host, port), _CONNECT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.settimeout(POLL_S)

    def receive(self) -> bytes:
        try:
            data = self._socket.recv(_CHUNK_BYTES)
        except TimeoutError:
            return b""
        if not data:
            raise ConnectionError("it closed the connection")
        return data

    def send(self, data: bytes) -> None:
        self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()
