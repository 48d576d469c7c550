"""A private broker, and a site of simulated displays."""
import getpass
import json
import os
import socket
from pathlib import Path

from supervisor import Failure, Supervisor

# The demo always shows these five. Each has its own link, since their framings differ.
DISPLAYS = (("wall", "neovo-qx", "tcp"), ("window", "neovo-pd", "pty"),
            ("counter", "neovo-qm", "tcp"), ("menu", "neovo-po", "pty"),
            ("meeting", "ctouch", "tcp"))
PORT_ATTEMPTS = 3
CONTROL_PIPE = "panelsim"


def free_port(wanted: int = 0) -> int:
    """Returns the wanted port, or any free one for 0. Raises OSError if the port is taken."""
    with socket.create_server(("127.0.0.1", wanted)) as probe:
        return int(probe.getsockname()[1])


def start_broker(supervisor: Supervisor, folder: Path, port: int) -> None:
    config = folder / "mosquitto.conf"
    config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
                      f"user {getpass.getuser()}\nlog_type error\nlog_type information\n")
    supervisor.start("mosquitto", ["mosquitto", "-c", str(config)], r"version \S+ running")


def start_broker_anywhere(supervisor: Supervisor, folder: Path) -> int:
    """Tries several ports, since another program may take a free one before the broker does."""
    for _ in range(PORT_ATTEMPTS):
        port = free_port()
        try:
            start_broker(supervisor, folder, port)
            return port
        except Failure as failure:
            last = failure
    raise last


def simulate_site(supervisor: Supervisor, folder: Path, panelsim: list[str]) -> Path:
    """Returns the agent's configuration. The simulator obeys CONTROL_PIPE in the folder."""
    port = start_broker_anywhere(supervisor, folder)
    words = [word for name, dialect, kind in DISPLAYS for word in (kind, f"{name}={dialect}")]
    ready = supervisor.start("panelsim", [*panelsim, "--json", *words], r'^\{"ready".*')
    os.mkfifo(folder / CONTROL_PIPE)
    # The pipe is opened for writing too, or it would reach its end when a writer closed it.
    supervisor.children.relay_input("panelsim", os.open(folder / CONTROL_PIPE, os.O_RDWR))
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
