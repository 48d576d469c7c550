"""A bare controller on one of the simulator's links, which sends whatever it is told to."""
import os
import select
import socket
import termios
import tty

from .waiting import TIMEOUT


def frame(text):
    """Bytes from hex ("A8 06 01"), or from the PO's ASCII ("f01 G01 21"), which gains its CR."""
    if isinstance(text, bytes):
        return text
    return text.encode() + b"\r" if text.startswith("f") else bytes.fromhex(text)


class Controller:
    """`Controller(sim, "wall")` connects to that display's link, or opens its pty at `baud`.

    In place of a name it takes an entry of `sim.control("links")`.
    """

    def __init__(self, sim, target, baud=9600):
        self.sim = sim
        link = target if isinstance(target, dict) else sim.link(target)
        since = sim.mark()
        self.link = link["name"]
        if link["kind"] == "tcp":
            connection = socket.create_connection((link["host"], link["port"]))
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._descriptor = connection.detach()
        else:
            self._descriptor = os.open(link["path"], os.O_RDWR | os.O_NOCTTY)
            tty.setraw(self._descriptor)
            self.use_baud(baud)
        sim.rig.adopt(self)
        if link["kind"] == "tcp":
            sim.wait_traffic("connect", since=since, link=self.link)

    def use_baud(self, baud):
        settings = termios.tcgetattr(self._descriptor)
        settings[4] = settings[5] = getattr(termios, f"B{baud}")
        termios.tcsetattr(self._descriptor, termios.TCSANOW, settings)

    def send(self, request):
        os.write(self._descriptor, frame(request))

    def read(self, count):
        """That many bytes, or fewer if the simulator hangs up."""
        received = b""
        while len(received) < count:
            assert select.select([self._descriptor], [], [], TIMEOUT)[0], f"only {received} came"
            more = os.read(self._descriptor, count - len(received))
            if not more:
                break
            received += more
        return received

    def ask(self, request):
        """Sends a request, and returns all that is answered at once: b"" for silence."""
        since = self.sim.mark()
        self.send(request)
        self.sim.rig.wait_until(lambda: self.sim.traffic(
            since=since, link=self.link, bytes=lambda logged: frame(request).endswith(frame(logged))
        ), f"the simulator to hear {request}")
        # It has one thread, so by its next answer it has finished with the request.
        self.sim.control("faults", self.link)
        replies = self.sim.traffic("reply", since, link=self.link)
        return self.read(sum(len(frame(each["bytes"])) for each in replies))

    def close(self):
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor = None
