"""`panelctl get` and `set` on a link, against displays and links that misbehave."""
import json

import pytest

from harness import binary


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


def failures(done):
    """{property: (error code, value)}, from a command that must have failed."""
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"], result["assumed"]) == (1, "failed", [])
    return {name: (error["code"], result["values"][name])
            for name, error in result["errors"].items()}


def test_power_is_only_assumed_off_if_the_last_read_said_on(rig):
    sim = rig.simulator("tcp board=ctouch")
    sim.fault("board", "ignore")
    command = rig.background("panelctl", [
        *binary("panelctl"), "set", "--tcp", sim.endpoint("link1")["tcp"], "--dialect", "ctouch",
        "--json", "power=off"])
    sim.wait_requests(2, op="get", property="power")
    sim.fault("board", "silent")
    assert command.wait_exit() == 0, command.log()
    result, = [json.loads(line) for line in command.log().splitlines() if line.startswith("{")]
    assert (result["values"], result["assumed"]) == ({"power": False}, ["power"])


@pytest.mark.parametrize("dialect", ["ctouch", "neovo-qm"])
def test_noise_and_then_silence_is_no_acknowledgement_of_power_off(rig, dialect):
    sim = rig.simulator(f"tcp wall={dialect}")
    sim.fault("wall", "ignore", on="power")
    sim.fault("wall", "reply", "00", on="power", op="set")
    sim.fault("wall", "silent", on="power", op="get")
    done = run(rig, sim, "set", dialect, "volume=100", "power=off")
    assert failures(done) == {"power": ("no_reply", None)}


@pytest.mark.parametrize("dialect, read_fault, name, wanted, acknowledgement, found", [
    ("neovo-pd", None, "power", "off", "25 07 01 00 2B 5D 01 0D", True),
    ("ctouch", "refuse", "volume", 40, "A9 41 01 13 19 8A", 25),
    ("ctouch", "silent", "volume", 40, "A9 41 01 13 19 8A", 25)])
def test_an_acknowledgement_with_another_value_fails_a_set_that_is_not_read_back(
        rig, dialect, read_fault, name, wanted, acknowledgement, found):
    sim = rig.simulator(f"tcp wall={dialect}")
    sim.fault("wall", "ignore")
    sim.fault("wall", "reply", *acknowledgement.split(), op="set")
    if read_fault:
        sim.fault("wall", read_fault, op="get")
    done = run(rig, sim, "set", dialect, f"{name}={wanted}")
    assert failures(done) == {name: ("not_applied", found)}


def test_a_read_that_the_display_cannot_parse_is_not_called_silence(rig):
    sim = rig.simulator("tcp wall=neovo-qm")
    sim.fault("wall", "reply", *"21 01 00 00 04 01 00 04 21".split(), on="volume")
    done = run(rig, sim, "get", "neovo-qm", "volume")
    assert failures(done) == {"volume": ("refused", None)}
    assert json.loads(done.stdout)["errors"]["volume"]["message"] == "parse error"


@pytest.mark.parametrize("fault", ["unknown", "silent"])
def test_a_model_that_cannot_report_its_input_is_not_awaited_for_the_whole_warm_up(rig, fault):
    sim = rig.simulator("tcp wall=neovo-qm power=off wake=1s")
    sim.fault("wall", fault, on="input")
    done = run(rig, sim, "set", "neovo-qm", "power=on", "brightness=40")
    assert json.loads(done.stdout)["values"] == {"power": True, "brightness": 40}
    assert len(sim.requests(property="input")) < 10, "a minute's wait would take about 60"


def test_a_power_off_that_was_not_heard_is_sent_again(rig):
    """A CTOUCH answers reads and writes alike, so the second write's reply may be a late one."""
    sim = rig.simulator("tcp board=ctouch")
    sim.fault("board", "silent", times=1)
    done = run(rig, sim, "set", "ctouch", "power=off")
    assert (done.returncode, json.loads(done.stdout)["values"]) == (0, {"power": False})
    assert sim.get("board", "power") is False
