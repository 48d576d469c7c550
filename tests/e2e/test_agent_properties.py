"""Every property of every dialect, between MQTT and the simulator, over TCP and serial ports."""
import itertools
import os
import random

import pytest

from harness import BUILD, matches, pty, tcp
from side_by_side import (ALL_DIALECTS, SHORT_NAMES, assert_all, command_each, every_dialect,
                          get_all, number_of, patient, set_all)

QM_VOLUMES = {0: 0, 13: 4, 52: 16, 100: 31}  # as a percentage, and on the wire
SCHEDULES = [
    ({"enabled": True, "start": "06:30", "end": "22:00", "input": "hdmi1", "days": ["mon"],
      "once": False}, "01061E16000D02"),
    ({"enabled": True, "start": None, "end": "23:59", "input": "autoplay2",
      "days": ["sat", "sun"], "once": False}, "01183C173B15C0"),
    ({"enabled": False, "start": "00:00", "end": None, "input": "vga", "days": [], "once": True},
     "000000183C0501"),
]


@pytest.fixture
def lobby(site):
    made = patient(site, *every_dialect(tcp, "-tcp", dialects=ALL_DIALECTS),
                   *every_dialect(pty, "-pty", dialects=ALL_DIALECTS), telemetry_interval="1h")
    for name in ("pd-tcp", "pd-pty", "qx-tcp", "qx-pty"):
        made.sim.set(name, sensors=2)
    return made


def samples(display, name, about):
    """Pairs of a value in MQTT and in the simulator: each choice, or both ends and one between."""
    chance = random.Random(display + name)
    if about["type"] == "schedule":
        return chance.sample(SCHEDULES, len(SCHEDULES))
    if display.startswith("qm") and name.endswith("volume"):
        return chance.sample(list(QM_VOLUMES.items()), 3)
    if "values" in about:
        values = about["values"]
    elif about["type"] == "integer":
        # The simulator takes the narrower of the limits that the manuals give.
        most = {("qm", "sharpness"): 63, ("po", "temperature"): 128}.get(
            (display[:2], name), 100 if name.startswith("temperature") else about["max"])
        values = [about["min"], most, chance.randint(about["min"] + 1, most - 1)]
    elif about["type"] == "text":
        values = [f"{display[:2].upper()}-{name[:8]}"]
    else:
        values = [True, False, chance.random() < 0.5]
    return [(value, value) for value in chance.sample(values, len(values))]


def rounds(lobby, chosen):
    """Each round is {display: {property: sample}}, until every sample has had its turn."""
    plans = {display: {name: samples(display, name, about)
                       for name, about in lobby.info(display)["properties"].items()
                       if name != "power" and chosen(about)}
             for display in lobby.displays}
    for turn in itertools.count():
        work = {display: {name: each[turn] for name, each in plan.items() if turn < len(each)}
                for display, plan in plans.items()}
        if not any(work.values()):
            assert turn > 2
            return
        yield {display: pairs for display, pairs in work.items() if pairs}


def in_mqtt(pairs):
    return {name: pair[0] for name, pair in pairs.items()}


def in_simulator(pairs):
    return {name: pair[1] for name, pair in pairs.items()}


def test_every_setting_reaches_the_display(lobby):
    for work in rounds(lobby, lambda about: about["kind"] == "setting"):
        results = command_each(lobby, "set", {name: in_mqtt(each) for name, each in work.items()})
        assert_all(results)
        for name, pairs in work.items():
            assert results[name]["values"] == in_mqtt(pairs)
            actual = lobby.sim.get(name)
            assert {key: actual[key] for key in pairs} == in_simulator(pairs)
            lobby.wait_state(name, **in_mqtt(pairs))
    lobby.sim.set("all", standby="answer")
    for power in (False, True):
        assert_all(set_all(lobby, power=power))
        for name in lobby.displays:
            assert lobby.sim.get(name, "power") is power
            lobby.wait_state(name, power=power, assumed=["power"] * (name[:2] in ("pd", "qx")))


def test_every_readable_property_reaches_the_state(lobby):
    for name in lobby.displays:
        offered = set(lobby.info(name)["properties"])
        assert offered | {"address", "signal"} == set(lobby.sim.get(name)) | {"signal"}
    for work in rounds(lobby, lambda about: "read" in about["access"]):
        for name, pairs in work.items():
            lobby.sim.set(name, **in_simulator(pairs))
        results = command_each(
            lobby, "get", {name: {"properties": list(pairs)} for name, pairs in work.items()})
        assert_all(results)
        for name, pairs in work.items():
            assert results[name]["values"] == in_mqtt(pairs)
            lobby.wait_state(name, **in_mqtt(pairs))


def test_every_action_is_sent_once(lobby):
    lobby.sim.set("all", standby="answer")
    for name in ("qm-tcp", "qm-pty"):
        lobby.sim.set(name, input="vga")
    queues = {}
    for name in lobby.displays:
        queues[name] = [
            (action, value) for action, about in lobby.info(name)["properties"].items()
            if about["kind"] == "action" and not about.get("service")
            for value in about.get("values") or ([True] if about["type"] == "trigger" else
                                                 range(about["min"], about["max"] + 1))]
    assert {action for name in SHORT_NAMES for action, _ in queues[f"{name}-tcp"]} == {
        "key", "volume_step", "backlight_step", "press_hotkey", "load_profile", "auto_adjust"}
    assert all(queues[f"{name}-tcp"] == queues[f"{name}-pty"] for name in ALL_DIALECTS)
    for turn in itertools.zip_longest(*queues.values()):
        work = {name: dict([step]) for name, step in zip(queues, turn) if step}
        assert_all(command_each(lobby, "set", work))
        for name, action in work.items():
            assert matches(lobby.sim.get(name), action), (name, action)
    for name, queue in queues.items():
        assert len(lobby.sim.requests(display=name, op="set")) == len(queue)
    assert lobby.set("qx-tcp", volume=40, volume_step="up")["values"] == {"volume": 41}

    # A profile may change any setting, so none waits for its turn.
    assert lobby.get("qx-tcp", "brightness")["status"] == "ok"
    lobby.sim.set("qx-tcp", brightness=3)
    assert lobby.set("qx-tcp", load_profile="user1")["status"] == "ok"
    lobby.wait_state("qx-tcp", brightness=3)


def test_numbers_are_read_as_templates_and_people_write_them(site):
    lobby = patient(site, "qx=neovo-qx", "qm=neovo-qm")
    result = lobby.set("qx", volume=0.29 * 100)
    assert result["values"] == {"volume": 29} and "note" not in result
    assert lobby.command("displays/qx/set/volume", str(0.07 * 100))["values"] == {"volume": 7}

    result = lobby.command("displays/qx/set/volume", "+5")
    assert matches(result, {"status": "ok", "values": {"volume": 5}})
    assert "set volume_step to up or down" in result["note"]
    assert "backlight_step" in lobby.set("qx", backlight=-5)["error"]["message"]
    assert "a neovo-qm has no volume_step" in lobby.set("qm", volume="+1")["note"]
    assert lobby.sim.get("qm", "volume") == 1


def test_every_dialect_is_set_and_polled(site):
    """This is the short one that tests/cross runs on other processors."""
    lobby = patient(site, *every_dialect(tcp, "-tcp"), *every_dialect(pty, "-pty"))
    assert_all(set_all(lobby, input="hdmi2"))
    for name in lobby.displays:
        assert lobby.sim.get(name, "input") == "hdmi2"
    lobby.sim.set("all", input="hdmi1")
    lobby.sim.set("po-pty", temperature=-12, ambient_light=65535)
    for name in lobby.displays:
        lobby.wait_state(name, input="hdmi1")
    lobby.wait_telemetry("po-pty", temperature=-12, ambient_light=65535)


def test_libserialport_passes_every_byte_and_follows_a_replugged_adapter(site, tmp_path):
    opened = tmp_path / "opened"
    lobby = patient(site, *every_dialect(pty), env={
           "LD_PRELOAD": BUILD / "tests/libpty_shim.so", "PTY_SHIM_LOG": opened})

    def assert_opened_by_the_library():
        for link in lobby.config["links"]:
            assert f"sp_open {os.path.realpath(link['serial'])}" in opened.read_text().splitlines()

    assert_opened_by_the_library()
    # A terminal would eat or change these: interrupt, newline, return, XON and XOFF.
    for byte in (0x03, 0x0A, 0x0D, 0x11, 0x13):
        results = command_each(
            lobby, "set", {name: {number_of(name): byte} for name in lobby.displays})
        for name, result in results.items():
            assert result["values"] == {number_of(name): byte}
            assert lobby.sim.get(name, number_of(name)) == byte
    assert lobby.get("ct", "power", "volume")["values"] == {"power": True, "volume": 0x13}

    lobby.sim.control("unplug all")
    opened.unlink()
    lobby.sim.control("plug all")
    lobby.sim.set("all", input="hdmi2")
    for name in lobby.displays:
        lobby.wait_state(name, input="hdmi2")
    assert_all(get_all(lobby, "input"))
    assert_opened_by_the_library()
