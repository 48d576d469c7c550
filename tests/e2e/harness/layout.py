"""Describes a site's links once, for both the simulator and the agent's configuration."""
import dataclasses
import math
import re

from .dialects import has_addresses
from .simulator import endpoint_of, pairs

QUICK_INTERVALS = {"neovo-pd": "5ms", "neovo-qx": "5ms", "neovo-po": "40ms"}


@dataclasses.dataclass
class Display:
    config: dict
    sim: dict


@dataclasses.dataclass
class Link:
    kind: str
    displays: list
    config: dict
    sim: dict
    quick: bool


def display(name, dialect, sim=None, **config):
    """One display: `display("wall", "neovo-qx", groups=["menu"], sim={"power": False})`.

    `sim` has the simulator's options and first values, and other keywords go into the agent's
    configuration. Its `address` is its place on the chain, unless given; a different
    `sim={"address": 9}` makes it a wrong one. `mac=True` (or a MAC) sets up loopback Wake-on-LAN.
    """
    return Display({"name": name, "dialect": dialect, **config}, sim or {})


def tcp(*displays, sim=None, quick=True, **config):
    """A TCP link with a chain of displays, each a `display(...)` or text: "wall=neovo-qx".

    `sim` has the simulator's link options, and other keywords go into the agent's configuration.
    The simulator's timing rules follow `packet_interval`, `reply_timeout` and `baud`.

    A `quick` link's bytes take no time, its packet interval is 5 ms (PO: 40 ms), and its poll cycle
    is 300 ms (PO: 400 ms) for each display, unless you give others. Its reply timeout is the usual
    one, so a silent display is offline in about two seconds. The PO's short slots are more than a
    loaded machine can keep to, so its grid isn't checked unless you give a `packet_interval`, or
    `quick=False` for the manuals' timing on both sides. Even then, load can make any one request
    late: allow for that with `sim={"strikes": 3, "tolerance": "50ms"}`.
    """
    return new_link("tcp", displays, config, sim, quick)


def pty(*displays, sim=None, quick=True, **config):
    """The same on a pseudo-terminal, behind a symlink that outlasts `unplug` and `plug`."""
    return new_link("pty", displays, config, sim, quick)


def new_link(kind, displays, config, sim, quick):
    chain = [display(*each.split("=")) if isinstance(each, str) else each for each in displays]
    dialect = chain[0].config["dialect"]
    if has_addresses(dialect):
        chain = [Display({**each.config, "address": each.config.get("address", place)}, each.sim)
                 for place, each in enumerate(chain, 1)]
    if quick and dialect == "neovo-po" and "packet_interval" not in config:
        sim = {"interval": "off", **(sim or {})}
    if quick:
        config = quick_timing(dialect, len(chain), config)
    return Link(kind, chain, config, sim or {}, quick)


def milliseconds(duration):
    number, unit = re.fullmatch(r"([\d.]+)(ms|s|m)?", str(duration)).groups()
    return float(number) * {"ms": 1, "s": 1000, "m": 60000, None: 0}[unit]


def quick_timing(dialect, count, config):
    timing = {"packet_interval": QUICK_INTERVALS[dialect]} if dialect in QUICK_INTERVALS else {}
    interval = milliseconds({**timing, **config}.get("packet_interval", 0))
    if dialect == "neovo-po":
        cycle = 10 * interval
        if "packet_interval" not in config:
            timing["reply_timeout"] = "400ms"
    else:
        exchange = interval + 15 + 240000 / config.get("baud", 9600)
        cycle = math.ceil(6 * exchange / 100) * 100
    return {**timing, "poll_cycle": f"{round(cycle * count)}ms", **config}


def simulator_line(link, symlink):
    options = {"delay": not link.quick}
    followed = {"baud": "baud", "packet_interval": "interval"}
    if link.displays[0].config["dialect"] == "neovo-qm":
        followed["reply_timeout"] = "retry"
    options.update({ours: link.config[key] for key, ours in followed.items() if key in link.config})
    words = ["tcp" if link.kind == "tcp" else f'"pty:{symlink}"', *pairs({**options, **link.sim})]
    for each in link.displays:
        word = "{name}={dialect}@{address}" if "address" in each.config else "{name}={dialect}"
        words.append(word.format(**each.config))
        mac = {"mac": each.config["mac"]} if isinstance(each.config.get("mac"), str) else {}
        words += pairs({**mac, **each.sim})
    return " ".join(words)


def link_config(link, simulated, wake_address):
    """The agent's view of a link, given the simulator's description of it."""
    displays = [dict(each.config) for each in link.displays]
    for entry, twin in zip(displays, simulated["displays"]):
        if entry.get("mac") is True:
            entry["mac"] = twin["mac"]
        if "mac" in entry:
            entry.setdefault("wake_address", wake_address)
    return {**endpoint_of(simulated), **link.config, "displays": displays}
