"""Replies that are split, doubled, buried, damaged, late or untrue, in every dialect."""
import json

from harness import display, matches, pty, tcp
from side_by_side import (assert_all, assert_undisturbed, command_each, events, every_dialect,
                          get_all, number_of, outcome, patient, set_all, settled_mark, wait_polls)


def values_ever_shown(site, name, key, since=0):
    return {json.dumps(state[key]) for state in site.find(f"displays/{name}/state", since=since)}


def assert_only_ever_shown(site, name, truth, since=0):
    """Each of these values has been in a state, and no state has had another but null."""
    __tracebackhide__ = True
    assert truth
    for key, value in truth.items():
        site.wait(f"displays/{name}/state", lambda state: state[key] == value, since=since)
        assert values_ever_shown(site, name, key, since) <= {"null", json.dumps(value)}, (name, key)


def test_pieces_doubles_echoes_and_noise_change_no_value(site):
    lobby = patient(site, *every_dialect(tcp, "-tcp"), *every_dialect(pty, "-pty"))
    since = settled_mark(lobby)
    kinds = ["bytewise", "double", "echo", "noise"]
    # 13 and 37 are the PD's end and start bytes, and 33 is the QM's start byte.
    for number, faults in zip((13, 37, 33, 25, 100), [*([kind] for kind in kinds), kinds[1:]]):
        lobby.sim.clear()
        for kind in faults:
            lobby.sim.fault("all", kind)
        assert_all(command_each(
            lobby, "set", {name: {number_of(name): number} for name in lobby.displays}))
        lobby.sim.set("all", input=("hdmi1", "hdmi2")[number % 2])
        lobby.sim.set("po-tcp", temperature=-number)
        lobby.wait_state("po-tcp", temperature=-number)
        results = command_each(lobby, "get", {
            name: {"properties": [number_of(name), "input"]} for name in lobby.displays})
        for name, result in results.items():
            truth = {number_of(name): number, "input": ("hdmi1", "hdmi2")[number % 2]}
            assert result["values"] == truth and matches(lobby.sim.get(name), truth), faults
    assert_undisturbed(lobby, since)


def test_the_copy_of_a_reply_answers_nothing_later(site):
    lobby = patient(site, *every_dialect())
    lobby.sim.fault("all", "double")
    lobby.sim.fault("all", "refuse", op="set", on="ir_lock")
    results = set_all(lobby, input="hdmi2", ir_lock="locked")
    assert_all(results, "refused")
    assert all(each["values"] == {"input": "hdmi2"} for each in results.values())
    # A CTOUCH's backlight may be answered under the volume's code.
    assert lobby.get("ct", "volume", "backlight")["values"] == {"volume": 25, "backlight": 80}


def test_an_alert_ahead_of_a_reply_spoils_neither(site):
    lobby = patient(site, "pd=neovo-pd", pty("qx=neovo-qx"))
    lobby.sim.fault("all", "reply", "250701006637010D2507010072200D0D", on="brightness")
    for name, result in get_all(lobby, "brightness").items():
        assert result["values"] == {"brightness": 13}
        lobby.wait_state(name, alerts=["signal_loss"], brightness=13)


def test_a_short_or_long_reply_invents_no_value(site):
    lobby = site(*every_dialect())
    truth = {name: result["values"] for name, result in get_all(lobby).items()}
    asked = {name: {"properties": [key for key in values if key in (
        "input", "volume", "brightness", "temperature", "operating_hours", "schedule1", "gamma",
        "hotkey1", "window4_input")][:1 if name in ("po", "ct") else None]}
        for name, values in truth.items()}
    for kind in ("short", "long"):
        for name, payload in asked.items():
            assert payload["properties"], name
            for key in payload["properties"]:
                lobby.sim.fault(name, kind, times=1, on=key, op="get")
                assert outcome(lobby.get(name, key)) == "ok"
                assert lobby.sim.control("faults", name) == [], "the fault never fired"
    assert_all(get_all(lobby))
    for name, values in truth.items():
        lobby.wait_state(name, **values)
        # Two more bytes in a thermal reply are, by the manual, two more sensors.
        values.pop("temperature2", None)
        assert_only_ever_shown(lobby, name, values)
    assert "null" in values_ever_shown(lobby, "qm", "gamma")

    lobby.sim.fault("qm", "reply", "210100000401453252", op="get", on="volume")
    assert lobby.get("qm", "volume", "audio_out_volume")["values"] == {
        "volume": None, "audio_out_volume": None}


def test_a_late_reply_is_credited_to_no_other_request(site):
    pages = {f"schedule{page}": f"010{page}0016000DFE" for page in range(1, 8)}
    alike = {"qm": list(pages), "ct": ["volume", "backlight"], "pd": ["brightness", "backlight"],
             "qx": ["brightness", "backlight"], "po": ["volume", "contrast"]}
    lobby = site(*(
        tcp(display(f"{name}-{kind}", dialect, pages if name == "qm" else {}),
            poll_cycle="20s" if name == "po" else "1h")
        for name, dialect in (("qm", "neovo-qm"), ("ct", "ctouch"), ("pd", "neovo-pd"),
                              ("qx", "neovo-qx"), ("po", "neovo-po"))
        for kind in ("stale", "late")))
    asked = {name: {"properties": alike[name[:2]]} for name in lobby.displays}
    assert_all(get_all(lobby))
    truth = {name: each["values"] for name, each in command_each(lobby, "get", asked).items()}
    for name, values in truth.items():
        assert set(values) == set(alike[name[:2]]) and None not in values.values(), name
    assert truth["qm-late"]["schedule5"]["start"] == "05:00"
    for name in lobby.displays:
        delay = {"ct": "1400ms", "po": "560ms"}.get(name[:2], "700ms")
        lobby.sim.fault(name, *(["late", delay] if name.endswith("late") else ["stale"]))
    for name, result in command_each(lobby, "get", asked).items():
        # On a loaded host, a PO's read sometimes ends in no_reply. It must succeed when repeated.
        for _ in range(5):
            if name.startswith("po") and outcome(result) == "no_reply":
                assert result.get("values", {}).items() < truth[name].items(), name
                result = lobby.get(name, *alike["po"])
        assert (outcome(result), result.get("values")) == ("ok", truth[name]), name
        assert_only_ever_shown(lobby, name, truth[name])


def test_a_late_ack_confirms_no_other_set(site):
    lobby = site(*every_dialect())
    lobby.sim.fault("all", "stale", times=1, op="set", on="input")
    lobby.sim.fault("all", "silent", op="set", on="ir_lock")
    results = set_all(lobby, ["pd", "qx", "qm", "ct"], input="hdmi2", ir_lock="locked")
    assert_all(results, "no_reply")
    for name, result in results.items():
        assert result["values"] == {"input": "hdmi2", "ir_lock": "unlocked"}
        assert_only_ever_shown(lobby, name, {"ir_lock": "unlocked"})


def test_a_corrupt_reply_is_settled_by_reading_and_repeats_no_action(site):
    lobby = site(*every_dialect(allow_service=True))
    lobby.sim.set("qm", input="vga")
    lobby.sim.fault("all", "corrupt", op="set")
    results = set_all(lobby, ir_lock="locked")
    assert_all(results)
    for name, result in results.items():
        assert result["values"] == {"ir_lock": "locked"} and "assumed" not in result
        assert lobby.sim.count(name, "ir_lock") == 1

    actions = {"pd": {"key": "menu"}, "qx": {"volume_step": "up"}, "qm": {"auto_adjust": True},
               "po": {"reset": True}, "ct": {"key": "menu"}}
    assert_all(command_each(lobby, "set", actions), "interrupted")
    wait_polls(lobby)
    for name, (action,) in actions.items():
        assert lobby.sim.count(name, action) == 1


def test_an_unknown_command_is_null_and_then_left_alone(site):
    lobby = patient(site, *every_dialect(), start=False)
    live = {"pd": "volume", "qx": "mute", "qm": "temperature", "ct": "volume"}
    for name in lobby.displays:
        lobby.sim.fault(name, "unknown", on=live.get(name, "ir_lock"))
    lobby.start()
    since = settled_mark(lobby)
    # One error may be a stray, so it takes two to show that a model lacks a property.
    assert_all(get_all(lobby))
    assert_all(get_all(lobby))
    traffic = lobby.sim.mark()
    wait_polls(lobby, count=8)
    for name in lobby.displays:
        key = live.get(name, "ir_lock")
        lobby.wait_state(name, stale=False, input="hdmi1", **{key: None})
        assert lobby.sim.requests(traffic, display=name, property=key) == []
    assert outcome(lobby.set("pd", volume=5)) == "refused"
    assert_undisturbed(lobby, since)


def test_an_ignored_set_is_not_applied(site):
    lobby = patient(site, *every_dialect(), display("qx-echo", "neovo-qx", {"ack": "echo"}))
    lobby.sim.fault("all", "ignore")
    truth = {"input": "hdmi1", "ir_lock": "unlocked"}
    results = set_all(lobby, input="hdmi2", ir_lock="locked")
    assert_all(results, "not_applied")
    for name, result in results.items():
        assert (result["status"], result["values"]) == ("failed", truth)
        assert_only_ever_shown(lobby, name, truth)
    assert events(lobby, 0, type="change") == []
    lobby.sim.clear()
    assert outcome(lobby.set("qx", power=True)) == "ok"
    lobby.wait_event(property="power", to=True, cause="command", **{"from": None})


def test_text_from_a_display_is_trimmed_and_valid(site):
    lobby = patient(site, *every_dialect()[:3])
    for raw, clean in ((b" QM43\x00\x00old", "QM43"), (b"QM43\xff\xff\xff", "QM43"),
                       (b'"a\\b\' <i>', '"a\\b\' <i>'), ("é°".encode(), "é°"),
                       (b"\x00\xff ", None)):
        lobby.sim.set("all", model=raw)
        for name, result in get_all(lobby, "model").items():
            assert result["values"] == {"model": clean}
            lobby.wait_state(name, model=clean)
    lobby.sim.set("all", model=b"A\xc3\x1b\n\xfeZ")
    for result in get_all(lobby, "model").values():
        model = result["values"]["model"]
        assert model[0] + model[-1] == "AZ" and model.isprintable()
    for message in lobby.watcher.find(lobby.topic("displays/+/state")):
        json.loads(message.payload.decode("utf-8"))
