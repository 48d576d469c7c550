"""The simulator's own list of dialects, so that the tests cover a new model without an edit."""
import functools
import json
import re
import subprocess

from .process import binary, environment
from .waiting import TIMEOUT


def _panelsim(*arguments, commands=""):
    return subprocess.run([*binary("panelsim"), *arguments], input=commands, env=environment(None),
                          stdout=subprocess.PIPE, text=True, check=True, timeout=TIMEOUT).stdout


@functools.lru_cache(maxsize=None)
def simulated_dialects():
    """In the order of `panelsim --help`. Tests import this list as `DIALECTS`."""
    return tuple(re.search(r"(?s)\n  Dialects (.*?)\n  Link keys", _panelsim("--help"))[1].split())


@functools.lru_cache(maxsize=None)
def _first_values():
    """{dialect: {property: value}} for a display that is alone on its link."""
    dialects = simulated_dialects()
    links = [word for dialect in dialects for word in ("tcp", f"{dialect}={dialect}")]
    commands = "".join(f"get {dialect}\n" for dialect in dialects) + "quit\n"
    _ready, *answers = map(json.loads, _panelsim("--json", *links, commands=commands).splitlines())
    return {dialect: answer["value"] for dialect, answer in zip(dialects, answers)}


def dialects_with(*properties):
    """The dialects whose simulated display has all of these properties."""
    return [each for each, values in _first_values().items() if set(properties) <= set(values)]


def has_addresses(dialect):
    """False if the protocol has none, so that a link can have only one display."""
    return _first_values().get(dialect, {}).get("address") != 0
