"""`panelctl` on a link, with no broker. Expected frames are the manuals'."""
import json
import time

import pytest
import yaml

from harness import DIALECTS, binary, has_addresses, pty, tcp

# These run at the manuals' pace. A loaded machine can push one request off the PO's grid.
LINK = "strikes=2 tolerance=60ms"


class Bench:
    """One simulated link, and `panelctl` on it."""

    def __init__(self, rig, kind, displays):
        self.rig = rig
        self.sim = rig.simulator(f"{kind} {LINK if 'neovo-po' in displays else ''} {displays}")
        (key, self.address), = self.sim.endpoint("link1").items()
        self.option = f"--{key}"

    def run(self, command, *words, code=0):
        done = self.rig.run("panelctl", command, self.option, self.address, *words)
        assert done.returncode == code, done.stdout + done.stderr
        return done

    def json(self, command, dialect, *words, code=0):
        done = self.run(command, "--dialect", dialect, "--json", *words, code=code)
        return json.loads(done.stdout)

    def accepted_link(self, text):
        """The link in a configuration, once the agent has checked it."""
        (self.rig.folder / "found.yaml").write_text(text)
        checked = self.rig.run("paneld", "--config", "found.yaml", "--check")
        assert checked.returncode == 0, checked.stderr
        return yaml.safe_load(text)["links"][0]


@pytest.fixture
def bench(rig):
    return lambda displays, kind="tcp": Bench(rig, kind, displays)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_scan_finds_each_dialect_by_reading(bench, dialect):
    link = bench(f"wall={dialect}", "pty")
    number, address = (1, {"address": 1}) if has_addresses(dialect) else (0, {})
    done = link.run("scan", "--addresses", number, "--site", "lobby")
    assert link.accepted_link(done.stdout) == {
        "serial": link.address,
        "displays": [{"name": f"display{number}", "dialect": dialect, **address}]}
    assert f"found a {dialect}" in done.stderr
    assert ("can't tell the model" in done.stderr) == ("model" not in link.sim.get("wall"))
    assert {request["op"] for request in link.sim.requests()} == {"get"}
    assert link.sim.violations() == []


def test_scan_tells_the_models_of_a_chain_apart(bench):
    link = bench("a=neovo-qx@2 type=b b=neovo-pd@4")
    done = link.run("scan", "--addresses", "2-3,4", "--site", "lobby")
    found = link.accepted_link(done.stdout)
    assert found["tcp"] == link.address
    assert [(each["address"], each["dialect"]) for each in found["displays"]] == [
        (2, "neovo-qx"), (4, "neovo-pd")]
    assert link.sim.violations() == []


def test_scan_finds_another_baud_rate(bench):
    link = bench("baud=115200 board=ctouch", "pty")
    done = link.run("scan", "--addresses", "1", "--dialect", "ctouch", "--site", "lobby")
    assert link.accepted_link(done.stdout)["baud"] == 115200


def test_scan_says_when_a_dialect_is_a_guess(bench):
    link = bench("old=neovo-qm")
    link.sim.set("old", model=b"QX-43\nsite: x\x1b[2J")
    done = link.run("scan", "--addresses", "1", "--dialect", "neovo-qm", "--site", "lobby", code=1)
    assert len(link.accepted_link(done.stdout)["displays"]) == 1
    for text in (done.stdout, done.stderr):
        assert "can't tell which model \"QX-43" in text and "\x1b" not in text
    found = link.json("scan", "neovo-qm", "--addresses", "1", code=1)["displays"]
    assert [each["guessed"] for each in found] == [True]


def test_scan_prints_no_configuration_for_nothing(bench):
    done = bench("far=neovo-qm@7").run("scan", "--addresses", "1", "--dialect", "neovo-qm", code=1)
    assert done.stdout == "" and "no display answered at addresses 1" in done.stderr
    assert "--addresses tries others" in done.stderr


def test_a_type_b_error_that_repeats_the_address_is_no_answer(bench):
    """It refuses to give its model too, so one error settles nothing either way."""
    link = bench("wall=neovo-qx@3 type=b error_address=asked")
    link.sim.fault("wall", "unknown", on="model")
    found = link.json("scan", "neovo-qx", "--addresses", "2-4", code=1)["displays"]
    assert [each["address"] for each in found] == [3]
    assert "Type B" in link.run("scan", "--dialect", "neovo-qx", "--addresses", 2, code=1).stderr
    for address, code in ((2, "no_reply"), (3, "refused")):
        result = link.json("get", "neovo-qx", "--address", address, "model", code=1)
        assert result["errors"]["model"]["code"] == code


def test_a_type_b_error_doesnt_hide_its_neighbours_reply(bench):
    link = bench("end=neovo-qx type=b error_address=asked wall=neovo-pd@2 volume=30")
    assert link.json("get", "neovo-pd", "--address", 2, "volume")["values"] == {"volume": 30}


@pytest.mark.parametrize("words", ["get --dialect neovo-qm volume",
                                   "scan --dialect ctouch --addresses 1"])
def test_a_telnet_server_is_named(bench, words):
    link = bench("telnet=on wall=neovo-qm")
    link.sim.fault("wall", "silent")
    said = link.run(*words.split(), "--timeout", "100ms", code=1).stderr
    assert "speaks telnet" in said and "cable" not in said and "wiring" not in said


@pytest.mark.parametrize("dialect, words, code", [
    ("neovo-pd", "get --dialect neovo-pd volume", 0),
    ("neovo-qm", "raw --dialect neovo-qm get 19", 1),
    ("neovo-pd@2", "scan --addresses 1-2", 1),
])
def test_slow_replies_name_the_timeout(bench, dialect, words, code):
    said = bench(f"latency=650ms wall={dialect}").run(*words.split(), code=code).stderr
    assert "--timeout" in said and "reply_timeout" in said
    assert "cable" not in said and "wiring" not in said


@pytest.mark.parametrize("kind", ["tcp", "pty"])
def test_a_set_outlasts_a_link_that_is_down_for_some_seconds(rig, kind):
    sim = rig.simulator(f"{'tcp' if kind == 'tcp' else f'pty:{rig.folder}/tty'} wall=neovo-qx")
    (key, address), = sim.endpoint("link1").items()
    sim.fault("wall", "silent")
    command = rig.background("panelctl", [*binary("panelctl"), "set", f"--{key}", address,
                                          "--dialect", "neovo-qx", "volume=20", "input=hdmi2"])
    sim.wait_requests()
    sim.control("unplug wall")
    sim.control("clear wall")
    time.sleep(4)  # the outage, which is longer than the agent's scheduler would wait
    sim.control("plug wall")
    assert command.wait_exit() == 0, command.log()
    assert (sim.get("wall", "volume"), sim.get("wall", "input")) == (20, "hdmi2")


def test_a_lost_reply_is_not_called_slow(bench):
    link = bench("wall=neovo-pd")
    link.sim.fault("wall", "drop", times=1)
    done = link.run("get", "--dialect", "neovo-pd", "volume")
    assert (done.stdout.split(), done.stderr) == (["volume", "25"], "")
    assert link.sim.control("faults wall") == []


@pytest.mark.parametrize("kind", [pty, tcp])
def test_the_agents_link_is_left_alone(rig, site, kind):
    lobby = site(kind("wall=neovo-qm"))
    (key, address), = lobby.sim.endpoint("wall").items()
    done = rig.run("panelctl", "scan", f"--{key}", address)
    assert done.returncode == 3 and done.stdout == ""
    assert "in use by another program" in done.stderr and "paneld" in done.stderr
    assert lobby.set("wall", brightness=12)["status"] == "ok"
    assert lobby.sim.traffic("noise") == []


def test_a_missing_link_is_named(rig):
    for words in (["--serial", rig.folder / "absent"], ["--tcp", f"127.0.0.1:{rig.port()}"]):
        done = rig.run("panelctl", "get", *words, "--dialect", "ctouch", "--json")
        assert (done.returncode, done.stdout) == (3, "") and str(words[1]) in done.stderr


@pytest.mark.parametrize("dialect", DIALECTS)
def test_set_then_get_keeps_the_timing_rules(bench, dialect):
    place, address = ("@3", ["--address", 3]) if has_addresses(dialect) else ("", [])
    link = bench(f"wall={dialect}{place}", "pty")
    result = link.json("set", dialect, *address, "input=HDMI 2")
    assert result == {"status": "ok", "values": {"input": "hdmi2"}, "assumed": [], "errors": {}}
    assert link.sim.get("wall", "input") == "hdmi2"
    assert link.run("get", "--dialect", dialect, *address, "input").stdout.split() == [
        "input", "hdmi2"]
    assert link.sim.violations() == []


def test_get_traces_the_frames(bench):
    link = bench("left=neovo-po temperature=-12")
    done = link.run("get", "--dialect", "neovo-po", "temperature", "--trace")
    assert done.stdout.split() == ["temperature", "-12"]
    assert [line.split(None, 1)[1] for line in done.stderr.splitlines()] == [
        r"> f01 G0F 56\r", r"< f01 U0F FFF4 16\r"]


def test_get_reads_everything_and_knows_standby(bench):
    link = bench("wall=neovo-qm contrast=61")
    values = link.json("get", "neovo-qm")["values"]
    assert values["contrast"] == 61 and values["model"] == link.sim.get("wall", "model")
    assert len(link.sim.requests(command="33")) == 1
    link.sim.set("wall", power=False)
    result = link.json("get", "neovo-qm", "power", "volume", code=1)
    assert result["values"]["power"] is False and result["errors"]["volume"]["code"] == "standby"


def test_a_late_reply_is_not_credited_to_the_next_request(bench):
    link = bench("wall=neovo-qm schedule1=01061E16000DFE schedule2=01080011000DFE")
    link.sim.fault("wall", "late", "700ms", times=2, on="schedule1")
    link.sim.fault("wall", "drop", times=2, on="schedule2")
    values = link.json("get", "neovo-qm", "schedule1", "schedule2")["values"]
    assert (values["schedule1"]["start"], values["schedule2"]["start"]) == ("06:30", "08:00")


def test_set_wakes_the_display_first_and_keeps_the_neighbours(bench):
    link = bench("wall=neovo-qm power=off wake=700ms contrast=61")
    assert link.json("set", "neovo-qm", "brightness=20", "power=on")["values"] == {
        "power": True, "brightness": 20}
    assert (link.sim.get("wall", "brightness"), link.sim.get("wall", "contrast")) == (20, 61)


def test_set_reports_only_what_the_display_said(bench):
    link = bench("wall=neovo-qx volume=5")
    link.sim.fault("wall", "ignore", on="volume")
    result = link.json("set", "neovo-qx", "power=off", "volume=30", code=1)
    assert result["values"] == {"volume": 5, "power": False} and result["assumed"] == ["power"]
    assert result["errors"]["volume"]["code"] == "not_applied"
    assert [each["property"] for each in link.sim.requests(op="set")] == ["volume", "power"]


def test_a_slow_acknowledgement_is_waited_for(bench):
    link = bench("wall=neovo-pd act=700ms")
    assert link.json("set", "neovo-pd", "power=on", "key=menu")["status"] == "ok"
    assert link.sim.count("wall", "power") == 1


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_display_that_is_deaf_after_an_input_change_gets_the_rest(bench, dialect):
    link = bench(f"wall={dialect} settle=3s")
    address = ["--address", 1] if has_addresses(dialect) else []
    assert link.json("set", dialect, *address, "input=hdmi2", "volume=100") == {
        "status": "ok", "values": {"input": "hdmi2", "volume": 100}, "assumed": [], "errors": {}}
    assert link.sim.count("wall", "volume") == 1


def test_a_qm_may_round_its_brightness_and_refuse_a_neighbour(bench):
    link = bench("wall=neovo-qm brightness_step=2")
    assert link.json("set", "neovo-qm", "brightness=55")["values"] == {"brightness": 54}
    link.sim.set("wall", sharpness="0x50")
    error = link.json("set", "neovo-qm", "brightness=20", code=1)["errors"]["brightness"]
    assert error["code"] == "refused" and "sharpness 80" in error["message"]


def test_a_plus_sign_sets_the_number_with_a_warning(bench):
    link = bench("wall=neovo-qx volume=40")
    done = link.run("set", "--dial", "neovo-qx", "volume=+5")
    assert "volume_step" in done.stderr and link.sim.get("wall", "volume") == 5


def test_a_service_action_needs_its_option_in_full(bench):
    link = bench("wall=neovo-po")
    link.run("set", "--dialect", "neovo-po", "--allow-service", "address=4")
    assert link.sim.get("wall", "address") == 4


def test_an_unanswered_action_is_not_repeated(bench):
    link = bench("board=ctouch")
    link.sim.fault("board", "drop")
    assert link.json("set", "ctouch", "key=mute", code=1)["errors"]["key"]["code"] == "no_reply"
    assert link.sim.count("board", "key") == 1


@pytest.mark.parametrize("words, complaint", [
    ("set --dialect neovo-qx mute=on volume=130", "volume must be 0 to 100"),
    ("set --dialect neovo-qx volme=3", "did you mean volume?"),
    ("set --dialect neovo-qx temperature=3", "can be read, but not set"),
    ("set --dialect neovo-po address=3", "--allow-service"),
    ("set --dialect neovo-po --all address=4", "never abbreviated"),
    ("set --dialect neovo-po --allow-servic address=4", "never abbreviated"),
    ("forget lobby --f", "--force lifts a guard"),
    ("set --dialect neovo-qx backlight=-5", "not -5; a sign doesn't make a step"),
    ("get --dialect neovo-qx power", "can be set, but not read"),
    ("get --dialect neovo-po --address 101", "1 to 100"),
    ("get volume", "--dialect must be one of"),
    ("raw --dialect neovo-qx get 2", "two hexadecimal digits"),
    ("raw --dialect ctouch set 13 01 02", "can't carry 2 bytes"),
    ("scan --addresses 9-1", "--addresses must be"),
    ("scan --baud 9601", "--baud must be"),
])
def test_a_bad_command_sends_nothing(bench, words, complaint):
    link = bench("wall=neovo-qx")
    assert complaint in link.run(*words.split(), code=2).stderr
    # The log may lag, but the simulator answers this only once it has run again.
    assert link.sim.link("wall")["connections"] == 0
    assert link.sim.traffic() == []


def test_raw_frames_any_code(bench):
    link = bench("wall=neovo-qx brightness=13")
    done = link.run("raw", "--dialect", "neovo-qx", "get", "20")
    assert done.stdout == "ok 0D\n"
    assert "> A8 06 01 00 67 20 0D" in done.stderr and "< 25 07 01 00 72 20 0D 0D" in done.stderr
    assert link.json("raw", "neovo-qx", "get", "0xEE", code=1)["reason"] == "no such command"
    assert link.json("raw", "neovo-qx", "--address", 0, "set", "50", "1e")["status"] == "sent"
    link.sim.wait_value("wall", volume=30)
    assert link.sim.violations() == []


def test_auto_id_numbers_the_chain_as_the_manual_shows(bench):
    link = bench("a=neovo-po@9 b=neovo-po@1", "pty")
    assert json.loads(link.run("auto-id", "--json").stdout) == {"addresses": [1, 2]}
    assert [link.sim.get(name, "address") for name in "ab"] == [1, 2]
    assert [bytes.fromhex(each["bytes"]) for each in link.sim.requests(op="set")][:3] == [
        b"f00 S00 0000 15\r", b"f00 S00 0001 14\r", b"f00 S00 0002 17\r"]
    assert link.sim.violations() == []


def test_auto_id_leaves_no_display_unnumbered_for_a_wrong_count(bench):
    link = bench("a=neovo-po@9 b=neovo-po@8")
    assert "expected 1" in link.run("auto-id", "--count", 1, code=1).stderr
    assert link.sim.get("b", "address") == 2
