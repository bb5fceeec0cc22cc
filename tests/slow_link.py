"""A relay on loopback that holds all its connections, both ways, to one shared rate."""

import contextlib
import socket
import threading
import time

_CHUNK_BYTES = 8192


class SlowLink:
    def __init__(self, port, bits_per_s):
        self._port, self._bytes_per_s = port, bits_per_s / 8
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self.carried_bytes = 0
        self._free_s, self._lock = 0.0, threading.Lock()

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                far = socket.create_connection(("127.0.0.1", self._port))
                for ends in ((near, far), (far, near)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink):
        with contextlib.suppress(OSError), source:
            while chunk := source.recv(_CHUNK_BYTES):
                with self._lock:
                    self.carried_bytes += len(chunk)
                    start_s = max(self._free_s, time.monotonic())
                    done_s = self._free_s = start_s + len(chunk) / self._bytes_per_s
                time.sleep(max(0, done_s - time.monotonic()))
                sink.sendall(chunk)
            sink.shutdown(socket.SHUT_WR)
