"""Stands between an agent and a board on loopback, and fails as a network does."""

import socket
import threading
from contextlib import suppress


class Relay:
    def __init__(self, target):
        self.target = target
        #: Sees each chunk from the board, and returns False to cut the connection in its place.
        self.passes = lambda chunk: True
        self.connections = 0
        self._sockets = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        for one in list(self._sockets):
            with suppress(OSError):
                one.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._sockets.append(self._listener)
        self.cut()
        for one in self._sockets:
            one.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                board = socket.create_connection(("127.0.0.1", int(self.target.rpartition(":")[2])))
                self.connections += 1
                self._sockets += [client, board]
                for way in ((client, board, lambda _: True), (board, client, lambda chunk: self.passes(chunk))):
                    way[1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._carry, args=way, daemon=True).start()

    def _carry(self, source, sink, passes):
        with suppress(OSError):
            while (chunk := source.recv(1 << 16)) and passes(chunk):
                sink.sendall(chunk)
        for one in (source, sink):
            with suppress(OSError):
                one.shutdown(socket.SHUT_RDWR)
