"""`panelctl get` and `set` on a link, against displays and links that misbehave."""
import json


def run(rig, sim, command, dialect, *words):
    return rig.run("panelctl", command, "--tcp", sim.endpoint("link1")["tcp"],
                   "--dialect", dialect, "--json", *words)


def test_an_input_is_sent_to_a_display_that_answers_no_reads(rig):
    sim = rig.simulator("tcp board=ctouch")
    sim.fault("board", "silent", op="get")
    run(rig, sim, "set", "ctouch", "input=hdmi2", "--timeout", "100ms")
    assert sim.get("board", "input") == "hdmi2"


def test_a_display_behind_a_slow_link_is_read_with_a_warning(rig):
    sim = rig.simulator("tcp latency=1100ms wall=neovo-qm")
    sim.set("wall", volume=31, input="hdmi2")
    done = run(rig, sim, "get", "neovo-qm", "volume", "input")
    assert json.loads(done.stdout)["values"] == {"volume": 100, "input": "hdmi2"}  # 31 is its top
    assert "raise --timeout" in done.stderr
