"""A private broker, and a site of simulated displays."""
import getpass
import json
import os
import socket
from pathlib import Path

from show import Failure, Show

# Each has a link of its own, since most of them speak different framings.
DISPLAYS = (("wall", "neovo-qx", "tcp"), ("window", "neovo-pd", "pty"),
            ("counter", "neovo-qm", "tcp"), ("menu", "neovo-po", "pty"),
            ("meeting", "ctouch", "tcp"))
PORT_ATTEMPTS = 3
CONTROL_PIPE = "panelsim"


def free_port(wanted: int = 0) -> int:
    """Raises OSError if the one wanted is taken."""
    with socket.create_server(("127.0.0.1", wanted)) as probe:
        return int(probe.getsockname()[1])


def start_broker(show: Show, folder: Path, port: int) -> None:
    config = folder / "mosquitto.conf"
    config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
                      f"user {getpass.getuser()}\nlog_type error\nlog_type information\n")
    show.start("mosquitto", ["mosquitto", "-c", str(config)], r"version \S+ running")


def start_broker_anywhere(show: Show, folder: Path) -> int:
    """Another program may take a free port before the broker does."""
    for _ in range(PORT_ATTEMPTS):
        port = free_port()
        try:
            start_broker(show, folder, port)
            return port
        except Failure as failure:
            last = failure
    raise last


def simulate_site(show: Show, folder: Path, panelsim: list[str]) -> Path:
    """Returns the agent's configuration. The simulator obeys CONTROL_PIPE in the folder."""
    port = start_broker_anywhere(show, folder)
    words = [word for name, dialect, kind in DISPLAYS for word in (kind, f"{name}={dialect}")]
    ready = show.start("panelsim", [*panelsim, "--json", *words], r'^\{"ready".*')
    os.mkfifo(folder / CONTROL_PIPE)
    # Opened for writing too, so that it doesn't end when a writer closes it.
    show.children.relay_input("panelsim", os.open(folder / CONTROL_PIPE, os.O_RDWR))
    lines = ["site: demo", f"mqtt: {{url: 'mqtt://127.0.0.1:{port}'}}",
             "storage: {path: paneld.db}", "telemetry_interval: 5s", "home_assistant: true",
             "policy: [{group: all, keep: {power: true}}]", "links:"]
    for link, (name, dialect, kind) in zip(json.loads(ready[0])["links"], DISPLAYS):
        lines.append(f"  - serial: {link['path']}" if kind == "pty" else
                     f"  - tcp: {link['host']}:{link['port']}")
        lines.append(f"    displays: [{{name: {name}, dialect: {dialect}}}]")
    config = folder / "paneld.yaml"
    config.write_text("\n".join(lines) + "\n")
    return config
