"""Real parts for end-to-end tests: Mosquitto, `panelsim`, `paneld` and an MQTT client.

Most tests need only the `site` fixture:

    from harness import display, pty, tcp

    def test_volume(site):
        lobby = site("wall=neovo-qx", pty(display("left", "neovo-po", groups=["menu"])))
        assert lobby.set("wall", volume=30)["status"] == "ok"
        assert lobby.sim.get("wall", "volume") == 30
        lobby.sim.set("left", fan1_failure=True)
        lobby.wait_state("left", fan1_failure=True)
        lobby.wait_event(display="left", alert="fan1_failure", active=True)

| Module    | What it has |
| --------- | ----------- |
| site      | `Site`: everything wired together, with helpers for commands, states and records |
| layout    | `tcp`, `pty` and `display`, which describe a site's links |
| dialects  | `DIALECTS`, `dialects_with` and `has_addresses`, which ask the simulator |
| rig       | `Rig` (the `rig` fixture): starts single parts, runs `panelctl`, cleans up |
| agent     | `Agent` |
| broker    | `Mosquitto`, and `Broker` for writing another |
| simulator | `Simulator`; and in `controller`, `Controller` sends it raw frames |
| watcher   | `Watcher` and `Message` |
| proxy     | `Proxy`, which cuts or blackholes TCP connections |
| relay     | `Relay`, which refuses or loses MQTT packets on their way to a broker |
| host      | `Disk` and `Clock`, which fail and jump under a running agent |
| process   | `Process`, `binary` |
| waiting   | `wait_until`, `matches`, `in_seconds`, `TIMEOUT` |

Every wait raises AssertionError after `timeout` seconds (default `TIMEOUT`), or at once if one of
the rig's processes has died. A sanitizer report or an unexpected exit fails the test. A failed
test prints the end of each log, and the whole logs stay in its `tmp_path`.

$PANELD_BUILD names the build folder (default: build), and $PANELD_RUNNER is a prefix for the
programs in it, such as qemu-arm. A test marked `slow` runs only with --long or PANELD_LONG=1; the
`long_run` fixture tells a test which form to take.
"""
from .agent import Agent
from .broker import Broker, Mosquitto
from .controller import Controller, frame
from .dialects import dialects_with, has_addresses, simulated_dialects
from .host import Clock, Disk
from .layout import display, pty, tcp
from .ports import ReservedPort
from .process import BUILD, ROOT, Process, binary
from .proxy import Proxy
from .rig import Rig
from .simulator import Simulator, SimulatorError
from .site import Site
from .waiting import TIMEOUT, in_seconds, matches, wait_until
from .watcher import Message, Watcher

__all__ = [
    "Agent", "BUILD", "Broker", "Clock", "Controller", "DIALECTS", "Disk", "Message", "Mosquitto",
    "Process", "Proxy", "ROOT", "ReservedPort", "Rig", "Simulator", "SimulatorError", "Site",
    "TIMEOUT", "Watcher", "binary", "dialects_with", "display", "frame", "has_addresses",
    "in_seconds", "matches", "pty", "tcp", "wait_until",
]


def __getattr__(name):
    """`DIALECTS` is looked up only when it is imported, because some tests need no build."""
    if name == "DIALECTS":
        return simulated_dialects()
    raise AttributeError(name)
