"""Commands as people send them, and each dialect's own ways of taking them."""
from harness import display, matches, pty, tcp
from side_by_side import (assert_all, assert_undisturbed, events, every_dialect, get_all, outcome,
                          patient, set_all, settled_mark, wait_polls)


def test_bare_values_are_read_as_people_type_them(site):
    lobby = patient(site, "wall=neovo-qx")
    for name, typed, meant in (
            ("mute", "ON", True), ("mute", " off\n", False), ("mute", "1", True),
            ("mute", "False", False), ("volume", "42", 42), ("volume", '"43"', 43),
            ("volume", "44.0", 44), ("volume", " 7\r\n", 7), ("input", "HDMI 2", "hdmi2"),
            ("input", '"Dp"', "dp"), ("aspect_ratio", "4:3", "4:3"),
            ("ir_lock", "Except Power", "except_power")):
        result = lobby.command(f"displays/wall/set/{name}", typed)
        assert matches(result, {"status": "ok", "values": {name: meant}}), (typed, result)
        assert lobby.sim.get("wall", name) == meant
    assert lobby.set("wall", mute="on", volume="9", input="HDMI 3")["values"] == {
        "mute": True, "volume": 9, "input": "hdmi3"}


def test_a_bad_command_is_rejected_by_name_and_nothing_is_sent(site):
    lobby = patient(site, *every_dialect())
    for name in lobby.displays:
        for payload, code, words in (
                ({"input": "hdmi2", "volume": 130}, "invalid_value", ["volume", "0 to 100", "130"]),
                ({"volume": -1}, "invalid_value", ["volume", "0 to 100"]),
                ({"volume": 4.5}, "invalid_value", ["volume"]),
                ({"volume": None}, "invalid_value", ["volume"]),
                ({"input": "scart"}, "invalid_value", ["input", "hdmi1", "hdmi2", "scart"]),
                ({"power": "maybe"}, "invalid_value", ["power", "maybe"]),
                ({"power": False, "volme": 3}, "unsupported", ["volme", "volume"]),
                ('{"power":false', "invalid_json", ["not valid JSON"])):
            result = lobby.command(f"displays/{name}/set", payload)
            assert (result["status"], outcome(result)) == ("rejected", code), result
            assert all(word in result["error"]["message"] for word in words), result
    for topic, payload, code, word in (
            ("pd/set/input", "hdmi3", "invalid_value", "usb_c"),
            ("qm/set/mute", "on", "unsupported", "mute"),
            ("qx/set/temperature", "20", "read_only", "temperature"),
            ("po/set/reset", "true", "not_allowed", "allow_service"),
            ("ct/set/baud_rate", "19200", "not_allowed", "allow_service"),
            ("qx/get", {"properties": ["key"]}, "unsupported", "key"),
            ("attic/set/power", "on", "unknown_display", "attic")):
        result = lobby.command(f"displays/{topic}", payload)
        assert (result["status"], outcome(result)) == ("rejected", code), result
        assert word in result["error"]["message"]
    wait_polls(lobby)
    assert lobby.sim.requests(op="set") == lobby.sim.requests(op="invalid") == []


def test_get_reads_now_what_would_wait_for_its_turn(site):
    lobby = patient(site, *every_dialect())
    assert_all(get_all(lobby, "ir_lock"))
    lobby.sim.set("all", ir_lock="locked")
    since = lobby.mark()
    for name in lobby.displays:
        lobby.publish(f"displays/{name}/get", "")
    for name in lobby.displays:
        result = lobby.wait_result(since=since, display=name)
        assert result["values"]["ir_lock"] == "locked"
        lobby.wait_state(name, **result["values"])


def test_chains_keep_their_displays_apart(site):
    lobby = patient(
        site,
        pty("pd1=neovo-pd", "qx2=neovo-qx", display("pd3", "neovo-pd", address=0x0D),
            display("qx4", "neovo-qx", {"type": "b"}, address=0x25)),
        tcp("qm1=neovo-qm", display("qm2", "neovo-qm", address=255)),
        pty("po1=neovo-po", display("po2", "neovo-po", address=16)),
        tcp("ct1=ctouch", display("ct2", "ctouch", address=0x41)))
    first, second = ["pd1", "qx4", "qm1", "po2", "ct2"], ["qx2", "pd3", "qm2", "po1", "ct1"]
    assert_all(set_all(lobby, first, input="hdmi2"))
    for name in second:
        lobby.sim.set(name, ir_lock="locked")
    for name, result in get_all(lobby, "input", "ir_lock").items():
        wanted = {"input": "hdmi2" if name in first else "hdmi1",
                  "ir_lock": "unlocked" if name in first else "locked"}
        assert result["values"] == wanted and matches(lobby.sim.get(name), wanted)
    results = lobby.set_group("all", 10, input="hdmi3")
    assert {name: each["status"] for name, each in results.items()} == {
        name: "rejected" if name[:2] in ("pd", "po") else "ok" for name in lobby.displays}


def test_a_shared_write_keeps_what_the_remote_changed(site):
    lobby = patient(site, "qm=neovo-qm", display("old", "neovo-qm", {"values": 4}), "qx=neovo-qx",
                    "po=neovo-po")
    assert_all(get_all(lobby))
    for name, by_remote, by_command in (
            ("qm", {"contrast": 11, "gamma": "mode2", "bass": 3, "audio_out_volume": 7},
             {"brightness": 80, "tint": 5, "treble": 30, "volume": 0}),
            ("old", {"contrast": 12}, {"brightness": 81}),
            ("qx", {"window1_input": "hdmi4"}, {"window2_input": "hdmi3"}),
            ("po", {"fan1_speed": "low"}, {"fan2_speed": "high"})):
        lobby.sim.set(name, **by_remote)
        before = lobby.sim.get(name)
        assert lobby.set(name, **by_command)["values"] == by_command
        assert lobby.sim.get(name) == {**before, **by_command}
    assert len(lobby.sim.requests(display="old", op="set")[0]["data"].split()) == 4
    assert outcome(lobby.set("old", tint=5)) == "refused"
    assert lobby.state("old")["tint"] is None


def test_a_qm_scales_its_volume_gives_its_reasons_and_rests_in_standby(site):
    lobby = site("qm=neovo-qm")
    since = settled_mark(lobby)
    assert matches(lobby.set("qm", volume=50), {"status": "ok", "values": {"volume": 52}})
    assert lobby.sim.get("qm", "volume") == 16
    refusal = lobby.set("qm", sharpness=90)["error"]
    assert refusal["code"] == "refused" and "upper limit" in refusal["message"]

    lobby.sim.set("qm", power=False)
    lobby.wait_state("qm", power=False, temperature=None, volume=52, stale=False)
    asleep = lobby.sim.mark()
    assert outcome(lobby.set("qm", input="hdmi2")) == "standby"
    assert lobby.get("qm")["values"] == {"power": False, "model": "QM-4302"}
    lobby.sim.wait_requests(5, asleep, property="power")
    assert {each["command"] for each in lobby.sim.requests(asleep)} == {"19", "A1"}

    assert lobby.set("qm", input="hdmi2", power=True)["values"] == {"power": True, "input": "hdmi2"}
    lobby.wait_state("qm", temperature=35)
    assert_undisturbed(lobby, since)


def test_wake_on_lan_reaches_a_display_that_is_deaf_in_standby(site):
    lobby = site(*every_dialect(tcp, "-deaf", {"standby": "deaf", "wake": "1s"}, mac=True),
                 *every_dialect(tcp, "-shut", {"standby": "refuse", "wake": "1s"}, mac=True),
                 display("no-mac", "ctouch"))
    assert_all(set_all(lobby, power=False))
    for name in lobby.displays:
        lobby.wait_offline(name)
    results = set_all(lobby, input="hdmi2", power=True)
    assert outcome(results.pop("no-mac")) in ("no_reply", "link_down")
    assert_all(results)
    for name in results:
        assert matches(lobby.sim.get(name), {"power": True, "input": "hdmi2"})
    assert {each.get("display") for each in lobby.sim.traffic("wol")} == set(results)
    assert events(lobby, 0, type="alert") == []


def test_a_ctouch_is_not_sent_the_input_that_it_shows(site):
    lobby = site("ct=ctouch")
    since = settled_mark(lobby)
    assert lobby.set("ct", input="hdmi1")["values"] == {"input": "hdmi1"}
    assert lobby.sim.count("ct", "input") == 0

    # If the read doesn't tell, the set goes out, and is given its three seconds.
    lobby.sim.fault("ct", "unknown", op="get", on="input")
    traffic = lobby.sim.mark()
    assert outcome(lobby.set("ct", input="hdmi1")) == "ok"
    the_set, = lobby.sim.requests(traffic, op="set")
    following = next(each for each in lobby.sim.requests(traffic) if each["t"] > the_set["t"])
    assert following["t"] - the_set["t"] >= 3e6
    assert_undisturbed(lobby, since)


def test_inputs_replace_a_models_list(site):
    lobby = patient(site, display("ct", "ctouch", inputs={"hdmi1": 0x06, "ops": 0x09}))
    assert lobby.info("ct")["properties"]["input"]["values"] == ["hdmi1", "ops"]
    lobby.wait_state("ct", input="0x05")
    for name, code in (("OPS", "09"), ("hdmi1", "06")):
        assert lobby.set("ct", input=name)["values"] == {"input": name.lower()}
        assert lobby.sim.requests(op="set")[-1]["bytes"] == f"A9 15 01 {code} 8A"
    assert outcome(lobby.set("ct", input="dp")) == "invalid_value"


def test_a_service_action_names_the_line_to_update(site):
    lobby = patient(site, display("moved", "neovo-po", allow_service=True, address=3),
                    display("wiped", "neovo-po", {"volume": 77}, allow_service=True),
                    pty(display("faster", "ctouch", allow_service=True), baud=9600))
    lines = lobby.agent.config_path.read_text().splitlines()

    def line_named_by(result):
        assert result["status"] == "ok", result
        number = result["note"].split(f"{lobby.agent.config_path}:")[1].split(",")[0]
        return lines[int(number) - 1].strip()

    assert outcome(lobby.set_group("all", 3, reset=True)["wiped"]) == "not_allowed"
    assert lobby.sim.requests(op="set") == []
    assert line_named_by(lobby.set("wiped", reset=True)) == "address: 1"
    assert lobby.sim.get("wiped", "volume") == 30
    assert lobby.get("wiped", "volume")["values"] == {"volume": 30}
    moved, faster = lobby.set("moved", address=16), lobby.set("faster", baud_rate=19200)
    assert line_named_by(moved) == "address: 3" and "address: 16" in moved["note"]
    assert line_named_by(faster) == "baud: 9600" and "baud: 19200" in faster["note"]

    lobby.config["links"][0]["displays"][0]["address"] = 16
    lobby.config["links"][2]["baud"] = 19200
    lobby.agent.reload()
    lobby.wait_event(event="reload")
    assert_all(set_all(lobby, volume=5))
