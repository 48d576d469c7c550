"""Loopback ports that tests running side by side can't take from each other."""
import socket

LOOPBACK = "127.0.0.1"


class ReservedPort:
    """Holds the free TCP port `number` until closed, and refuses connections to it.

    A server that sets SO_REUSEADDR, as nearly all do, can listen there meanwhile, and again after
    a restart.
    """

    def __init__(self):
        self._socket = socket.socket()
        self._socket.bind((LOOPBACK, 0))
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.number = self._socket.getsockname()[1]

    def close(self):
        self._socket.close()


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0
