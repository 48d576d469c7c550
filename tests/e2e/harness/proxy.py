"""A loopback TCP proxy that fails as networks do."""
import contextlib
import socket
import threading
import time

from .ports import LOOPBACK


class Proxy:
    """From `rig.proxy(port)` or `site.proxy`: forwards its own `port` to that one.

    `address` is HOST:PORT for a link, and `url` is for a broker. `connections` has the
    time.monotonic() of each connection that it accepted. `bytes_up` counts what clients sent
    through it, and `bytes_down` what they were sent. Set `delay` to hold each read for that many
    seconds, as a slow uplink does.
    """

    def __init__(self, rig, target_port):
        self.target_port = target_port
        self.port = rig.port()
        self.address = f"{LOOPBACK}:{self.port}"
        self.url = f"mqtt://{self.address}"
        self.connections = []
        self.delay = 0
        self._tunnels = []
        self._lock = threading.Lock()
        self._swallow_new = False
        self._listener = self._acceptor = None
        rig.adopt(self)
        self.restore()

    @property
    def bytes_up(self):
        return sum(tunnel.carried["up"] for tunnel in self._tunnels)

    @property
    def bytes_down(self):
        return sum(tunnel.carried["down"] for tunnel in self._tunnels)

    def cut(self):
        """Closes the open connections. New ones work."""
        with self._lock:
            for tunnel in self._tunnels:
                tunnel.cut()

    def refuse(self):
        """Closes the open connections, and refuses new ones until `restore`."""
        if self._listener:
            self._listener.shutdown(socket.SHUT_RDWR)
            self._acceptor.join()
            self._listener.close()
            self._listener = None
        self.cut()

    def blackhole(self, new=False, directions=("up", "down")):
        """From now on, the open connections discard all that is sent, a FIN included.

        With `new`, so do new ones until `restore`. `directions=["down"]` loses only what the
        server sends on the open ones, such as its acknowledgements.
        """
        with self._lock:
            self._swallow_new = new
            for tunnel in self._tunnels:
                tunnel.swallowed.update(directions)

    def restore(self):
        """New connections work again."""
        self._swallow_new = False
        if not self._listener:
            self._listener = socket.create_server((LOOPBACK, self.port))
            self._acceptor = threading.Thread(target=self._accept_all, daemon=True)
            self._acceptor.start()

    def _accept_all(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                with self._lock:
                    self._tunnels.append(
                        Tunnel(client, self.target_port, self._swallow_new, lambda: self.delay))
                    self.connections.append(time.monotonic())

    def close(self):
        self.refuse()


class Tunnel:
    """One connection, with a thread for each direction."""

    def __init__(self, client, port, swallow, delay=lambda: 0):
        self._delay = delay
        self.swallowed = {"up", "down"} if swallow else set()
        self.carried = {"up": 0, "down": 0}
        server = socket.socket()
        self._ends = (client, server)
        self._pumps = []
        for end in self._ends:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if not swallow and server.connect_ex((LOOPBACK, port)) != 0:
            self.cut()
            return
        for route in (("up", client, server), ("down", server, client)):
            self._pumps.append(threading.Thread(target=self._pump, args=route, daemon=True))
            self._pumps[-1].start()

    def _pump(self, direction, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                if self._delay():
                    time.sleep(self._delay())
                if direction not in self.swallowed:
                    self.carried[direction] += len(data)
                    sink.sendall(data)
        if direction not in self.swallowed:
            with contextlib.suppress(OSError):
                sink.shutdown(socket.SHUT_WR)

    def cut(self):
        for end in self._ends:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
        for pump in self._pumps:
            pump.join()
        for end in self._ends:
            end.close()
