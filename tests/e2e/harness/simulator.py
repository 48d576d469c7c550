"""The real `panelsim`, steered through its standard input. docs/panelsim.md has its language."""
import json
import os
import select
import subprocess

from .process import Process, binary
from .waiting import TIMEOUT, matches


class SimulatorError(Exception):
    """The simulator refused a command."""


def word(value):
    """A value as the simulator reads it. Bytes become escaped text."""
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, bytes):
        return '"' + "".join(f"\\x{byte:02X}" for byte in value) + '"'
    text = str(value)
    return word(text.encode()) if not text or set(text) & set(' "\\#\t\r\n') else text


def pairs(options):
    return [f"{key.rstrip('_')}={word(value)}" for key, value in options.items()]


class Simulator(Process):
    """From `site.sim`, or `rig.simulator("tcp wall=neovo-qx sensors=2", "pty left=neovo-po")`.

    Each link is a line in panelsim's own words. `delay=True` makes bytes take their time on the
    wire, and `drift=True` lets the sensors wander. A target is a display's name, a link's
    (`link1`, `link2`...) or "all". Wake-on-LAN is heard at `wake_address`.
    """

    must_stop_cleanly = True

    def __init__(self, rig, *links, delay=False, drift=False, arguments=()):
        super().__init__(rig, "panelsim", binary("panelsim"))
        self._links_path = rig.folder / f"{self.name}.links"
        self._traffic_path = rig.folder / f"{self.name}.jsonl"
        self._lines = list(links)
        self._traffic = []
        self._traffic_read = 0
        self.command += ["--json", "--wol", "0", "--file", self._links_path,
                         "--log", self._traffic_path, *arguments]
        self.command += ["--no-delay"] * (not delay) + ["--no-drift"] * (not drift)

    def add_link(self, line):
        """Before `start`, with `rig.simulator(start=False)`: one more link."""
        self._lines.append(line)

    def start(self):
        self._links_path.write_text("\n".join(self._lines) + "\n")
        self._traffic, self._traffic_read = [], 0
        super().start(stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.wol_port = self._read_answer()["wol_port"]
        self.wake_address = f"127.0.0.1:{self.wol_port}"
        return self

    def _read_answer(self):
        answer, output = b"", self._child.stdout.fileno()
        while not answer.endswith(b"\n"):
            assert select.select([output], [], [], TIMEOUT)[0], f"{self.name} doesn't answer"
            more = os.read(output, 1 << 16)
            assert more, f"{self.name} exited with {self.wait_exit()}: {self.log()}"
            answer += more
        return json.loads(answer)

    def control(self, *words):
        """Runs any command, as in `control("fault wall late 2s once")`, and returns its value."""
        self._child.stdin.write(" ".join(words).encode() + b"\n")
        self._child.stdin.flush()
        answer = self._read_answer()
        if not answer["ok"]:
            raise SimulatorError(answer["error"])
        return answer.get("value")

    def link(self, target):
        """A link, by its name or a display's: `port` or `path`, `connected`, `connections`..."""
        for link in self.control("links"):
            if target in (link["name"], *(each["name"] for each in link["displays"])):
                return link
        raise SimulatorError(f"there is no display or link named {target}")

    def endpoint(self, target):
        """That link's place in a configuration: {"tcp": "HOST:PORT"} or {"serial": PATH}."""
        return endpoint_of(self.link(target))

    def get(self, display, key=""):
        """One of the display's true values, or a dict of them all."""
        return self.control("get", display, key)

    def set(self, target, **values):
        """Changes values as the remote control would, or options: `set("wall", wake="2s")`."""
        self.control("set", target, *pairs(values))

    def count(self, display, key=""):
        """How many sets or actions the display has heard for a key, or a dict for each key."""
        return self.control("count", display, key)

    def fault(self, target, kind, *words, **limits):
        """As in `fault("wall", "late", "2s", times=1, op="get", on="volume")`, or `for_="3s"`."""
        self.control("fault", target, kind, *map(word, words), *pairs(limits))

    def clear(self, target="all", kind=""):
        """Ends faults."""
        self.control("clear", target, kind)

    def violations(self):
        """The timing rules broken so far, as dicts with `link`, `rule` and `message`."""
        return self.control("violations")

    def wait_value(self, display, timeout=TIMEOUT, **values):
        """Waits until the display really has these values."""
        __tracebackhide__ = True
        self.rig.wait_until(lambda: matches(self.get(display), values),
                            lambda: f"{display} to have {values}: {self.get(display)}", timeout)

    def wait_faults_spent(self, target="all", timeout=TIMEOUT):
        """Waits until each fault with a limit has fired."""
        __tracebackhide__ = True
        self.rig.wait_until(lambda: not self.control("faults", target), "faults to fire", timeout)

    def mark(self):
        """The end of the traffic log as it is now, for `since`."""
        self._read_traffic()
        return len(self._traffic)

    def _read_traffic(self):
        with open(self._traffic_path, "rb") as log:
            log.seek(self._traffic_read)
            data = log.read()
        whole = data[:data.rfind(b"\n") + 1]
        self._traffic_read += len(whole)
        self._traffic += map(json.loads, whole.splitlines())

    def traffic(self, event=None, since=0, **fields):
        """The log's entries with these fields. `t` is time.monotonic() in microseconds.

        An `event` is request, reply, noise, violation, connect, disconnect or wol.
        """
        self._read_traffic()
        wanted = {"event": event, **fields} if event else fields
        return [entry for entry in self._traffic[since:] if matches(entry, wanted)]

    def requests(self, since=0, **fields):
        """The frames received, as in `requests(display="wall", op="set", property="volume")`.

        Each also has `t`, `link`, `address`, and in hex `bytes`, `command` and `data`.
        """
        return self.traffic("request", since, **fields)

    def wait_traffic(self, event, count=1, since=0, timeout=TIMEOUT, **fields):
        """Waits for at least `count` such entries, and returns them all."""
        __tracebackhide__ = True
        self.rig.wait_until(lambda: len(self.traffic(event, since, **fields)) >= count,
                            f"{count} of {event} {fields} at {self.name}", timeout)
        return self.traffic(event, since, **fields)

    def wait_requests(self, count=1, since=0, timeout=TIMEOUT, **fields):
        """The same for frames. Waiting for a few more polls shows that something didn't happen."""
        __tracebackhide__ = True
        return self.wait_traffic("request", count, since, timeout, **fields)

    def logs(self):
        yield from super().logs()
        if self._traffic_path.exists():
            yield f"{self.name} traffic", "\n".join(
                " ".join(map(str, entry.values())) for entry in self.traffic()[-30:])


def endpoint_of(link):
    if link["kind"] == "tcp":
        return {"tcp": f"{link['host']}:{link['port']}"}
    return {"serial": link["path"]}
