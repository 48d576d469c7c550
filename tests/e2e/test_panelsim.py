"""The simulator's command line, commands, log, drift and size."""
import re
import time

import pytest

from harness import DIALECTS, Controller, SimulatorError, frame


def test_there_is_a_model_for_every_dialect_that_panelctl_lists(rig):
    done = rig.run("panelctl", "get", "--serial", rig.folder / "absent", "--dialect", "unheard-of")
    assert done.returncode == 2
    listed = re.split(", | or ", re.search("must be one of (.*?);", done.stderr)[1])
    assert sorted(listed) == sorted(DIALECTS)


def test_a_session_in_plain_text(rig):
    done = rig.run("panelsim", "tcp", "wall=neovo-qx", "pty:menu", "left=neovo-po", "neovo-po@9",
                   input="set left fan1_failure on\nget wall input\n\nget wall volme\nquit\n")
    first, *rest = done.stdout.splitlines()
    assert done.returncode == 0
    assert first.startswith("link1 tcp 127.0.0.1:") and first.endswith(" wall=neovo-qx@1")
    assert rest == ["link2 pty menu left=neovo-po@1 display3=neovo-po@9", "ready", "ok",
                    'ok "hdmi1"', "error: wall, a neovo-qx, has no volme: did you mean volume?",
                    "ok"]


@pytest.mark.parametrize("arguments, cause", [
    ("", "no links"), ("neovo-qx", "starts with tcp or pty"), ("tcp", "has no display"),
    ("tcp sony", "is no dialect"), ("tcp neovo-qx neovo-qm", "can't share a link"),
    ("tcp a=ctouch a=ctouch", "used twice"), ("tcp neovo-po@101", "address"),
    ("tcp ctouch@138", "address"), ("tcp:70000 ctouch", "port"),
    ("tcp interval=5 ctouch", "interval"), ("--file absent", "absent: No such file"),
])
def test_a_bad_command_line_names_its_cause(rig, arguments, cause):
    done = rig.run("panelsim", *arguments.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


def test_a_bad_command_is_refused_and_changes_nothing(rig):
    sim = rig.simulator("tcp wall=neovo-qx")
    before = sim.get("wall")
    for command, cause in {
            "dance": "no command", "get": "usage", "get nobody": "no display", 'get "wall': "quote",
            "set wall volume=101": "0 to 100", "set wall input=vga": "hdmi1", "send wall 0": "hex",
            "set wall model=" + "x" * 5000: "4095 bytes"}.items():
        with pytest.raises(SimulatorError, match=cause):
            sim.control(command)
    assert sim.get("wall") == before


def test_the_log_names_each_request(rig):
    sim = rig.simulator("tcp wall=neovo-qx")
    line = Controller(sim, "wall")
    before = time.monotonic()
    line.send("00 A8 07 01")
    line.send("00 73 50 1E 0D")
    assert line.read(7) == frame("25 06 01 00 2B 50 0D")
    sim.wait_traffic("reply", bytes="25 06 01 00 2B 50 0D")
    [request] = sim.requests()
    assert before - 0.001 <= request.pop("t") / 1e6 <= time.monotonic()
    assert request == {
        "event": "request", "link": "link1", "bytes": "A8 07 01 00 73 50 1E 0D", "address": 1,
        "op": "set", "command": "50", "data": "1E", "display": "wall", "property": "volume"}
    assert sim.traffic("noise", bytes="00")
    assert sim.count("wall") == {"volume": 1}


def test_sensors_drift_until_they_are_set(rig):
    names = [f"d{number}" for number in range(20)]
    sim = rig.simulator("tcp " + " ".join(f"{name}=neovo-po" for name in names), drift=True)
    sim.set("d0", temperature=50, ambient_light=1000)

    def readings(key):
        return {sim.get(name, key) for name in names[1:]}

    rig.wait_until(lambda: len(readings("temperature")) > 1 and len(readings("ambient_light")) > 1)
    assert readings("temperature") <= set(range(32, 39))
    sim.wait_value("d0", timeout=0, temperature=50, ambient_light=1000)


def test_a_thousand_displays_on_250_links_all_answer(rig):
    sim = rig.simulator(*["tcp ctouch ctouch ctouch ctouch"] * 250)
    links = sim.control("links")
    lines = [Controller(sim, link) for link in links]
    for address in range(1, 5):
        for line in lines:
            line.send(f"A9 13 {address:02X} AA 8A")
        assert {line.read(6) for line in lines} == {frame(f"A9 41 {address:02X} 13 19 8A")}
    assert len({each["display"] for each in sim.requests()}) == 1000
