"""Starts a section's programs on loopback, in a folder of its own, and stops them."""
import json
import os
import pwd
import socket
import sys
from pathlib import Path
from typing import Any, Optional, Sequence

import yaml

from .client import Client
from .process import Process, Word, wait_until

Link = dict[str, Any]  # as in the agent's configuration

# The published figures are for these five, so a new dialect doesn't join the set-up.
DIALECTS = {"pd": "neovo-pd", "qx": "neovo-qx", "qm": "neovo-qm", "po": "neovo-po",
            "ctouch": "ctouch"}


def chain(kind: str, dialect: str, *names: str) -> str:
    """A link in panelsim's words."""
    return " ".join([kind, *(f"{name}={DIALECTS[dialect]}" for name in names)])


def five_displays(prefix: str = "", serial: str = "pty") -> list[str]:
    """The usual site: one display of each of DIALECTS, on its own link and named after it."""
    return [chain(serial if dialect in ("po", "ctouch") else "tcp", dialect, prefix + dialect)
            for dialect in DIALECTS]


def as_link(simulated: dict[str, Any]) -> Link:
    endpoint = ({"serial": simulated["path"]} if "path" in simulated
                else {"tcp": f"127.0.0.1:{simulated['port']}"})
    return {**endpoint, "displays": [{key: each[key] for key in ("name", "dialect", "address")}
                                     for each in simulated["displays"]]}


class Simulator:
    def __init__(self, process: Process, log_path: Path) -> None:
        self.process = process
        self._log_path = log_path

        def first_line() -> str:
            process.check_alive()
            text, ended, _ = process.log.read_text().partition("\n")
            return text if ended and text.startswith("{") else ""

        wait_until(first_line, "the simulator")
        self.links = [as_link(each) for each in json.loads(first_line())["links"]]

    def requests(self) -> dict[str, list[dict[str, Any]]]:
        """The requests on each link, by its name (link1...), with `t` in monotonic seconds."""
        heard: dict[str, list[dict[str, Any]]] = {}
        for line in self._log_path.read_text().split("\n")[:-1]:
            entry = json.loads(line)
            if entry["event"] == "request":
                heard.setdefault(entry["link"], []).append({**entry, "t": entry["t"] / 1e6})
        return heard


class Rig:
    def __init__(self, build: Path, folder: Path, quick: bool) -> None:
        self.build = build
        self.folder = folder
        self.quick = quick
        self._processes: list[Process] = []
        folder.mkdir()
        # A bound socket that doesn't listen reserves the broker's port during a restart.
        self._reservation = socket.socket()
        self._reservation.bind(("127.0.0.1", 0))
        self._reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.port: int = self._reservation.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def start(self, name: str, command: Sequence[Word],
              variables: Optional[dict[str, Word]] = None) -> Process:
        log = self.folder / f"{len(self._processes)}-{name}.log"
        self._processes.append(Process(command, log, variables))
        return self._processes[-1]

    def broker(self, *settings: str) -> Process:
        """Mosquitto, with its default limits unless the settings change them."""
        path = self.folder / "mosquitto.conf"
        path.write_text("\n".join([
            f"user {pwd.getpwuid(os.geteuid()).pw_name}", f"listener {self.port} 127.0.0.1",
            "allow_anonymous true", "set_tcp_nodelay true", *settings, ""]))
        broker = self.start("mosquitto", ["mosquitto", "-c", path])

        def listens() -> bool:
            broker.check_alive()
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self.port)) == 0

        wait_until(listens, "the broker")
        return broker

    def client(self, *filters: str, session: str = "") -> Client:
        return Client(self.port, [f"paneld/{each}" for each in filters], session, self.check_alive)

    def simulator(self, links: Sequence[str], logged: bool = False) -> Simulator:
        path = self.folder / f"{len(self._processes)}-links"
        path.write_text("\n".join(links) + "\n")
        log_path = path.with_suffix(".jsonl")
        log: list[Word] = ["--log", log_path] if logged else []
        return Simulator(
            self.start("panelsim", [self.build / "panelsim", "--json", "--file", path, *log]),
            log_path)

    def agent(self, site: str, links: Sequence[Link], variables: Optional[dict[str, Word]] = None,
              **settings: object) -> Process:
        """With default settings, but for those given. A site keeps its database between runs."""
        path = self.folder / f"{site}.yaml"
        settings.update(site=site, mqtt={"url": self.url}, links=list(links),
                        storage={"path": str(self.folder / f"{site}.db")})
        path.write_text(yaml.safe_dump(settings))
        return self.start(site, [self.build / "paneld", "--config", path], variables)

    def with_fault_vfs(self, **variables: Word) -> dict[str, Word]:
        return {"LD_PRELOAD": self.build / "tests/libfault_vfs.so", **variables}

    def bridge(self, links: Sequence[Link]) -> Process:
        ports = [f"{link['displays'][0]['name']}={link['serial']}" for link in links]
        return self.start(
            "bridge", [sys.executable, Path(__file__).with_name("bridge.py"), self.port, *ports])

    def check_alive(self) -> None:
        for process in self._processes:
            if not process.stopped:
                process.check_alive()

    def stop_all(self) -> None:
        for process in self._processes:
            process.ask_to_stop()
        for process in self._processes:
            process.stop()

    def close(self) -> None:
        self.stop_all()
        self._reservation.close()
