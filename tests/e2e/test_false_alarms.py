"""A healthy display is never shown as faulty, and a message names only the cause that was seen."""
from harness import display, tcp
from side_by_side import (DIALECT_OF, assert_all, assert_undisturbed, events, every_dialect,
                          link_health, outcome, set_all, settled_mark, wait_polls)


def warnings(lobby):
    return [line for line in lobby.agent.log().splitlines() if "warning" in line]


def test_one_flipped_bit_raises_no_overheat(site):
    lobby = site(*(display(name, f"neovo-{name}", {"temperature": 31}) for name in ("pd", "qx")))
    since = settled_mark(lobby)
    lobby.sim.fault("all", "flip", on="temperature", times=1)
    lobby.sim.wait_faults_spent()
    wait_polls(lobby, count=3)
    assert_undisturbed(lobby, since)


def test_a_peer_that_closes_after_each_reply_is_online_and_quiet(site):
    lobby = site(*every_dialect())
    since = settled_mark(lobby)
    lobby.sim.fault("all", "close")
    wait_polls(lobby, count=5)
    assert_all(set_all(lobby, input="hdmi2"))
    wait_polls(lobby, count=5)
    assert all(lobby.sim.link(name)["connections"] > 10 for name in DIALECT_OF)
    assert_undisturbed(lobby, since)
    assert warnings(lobby) == []
    for health in (*lobby.find("health", since=since), lobby.wait_retained("health")):
        assert {link["state"] for link in health["links"]} == {"up"}


def test_a_display_that_is_deaf_after_a_change_of_input_loses_nothing(site):
    lobby = site(*every_dialect(sim={"settle": "3s"}))
    for name in DIALECT_OF:
        lobby.wait_state(name, lambda state: state["volume"] is not None)
    since = settled_mark(lobby)
    assert_all(set_all(lobby, input="hdmi2", volume=100))
    for name in DIALECT_OF:
        lobby.wait_state(name, input="hdmi2", volume=100)
    assert {each["cause"] for each in events(lobby, since, type="change")} == {"command"}
    assert_undisturbed(lobby, since)


def test_a_slow_acknowledgement_of_power_drops_nothing(site):
    lobby = site(*every_dialect(sim={"standby": "answer"}))
    assert_all(set_all(lobby, power=False))
    lobby.sim.fault("all", "late", "700ms", op="set", on="power")
    assert_all(set_all(lobby, power=True, input="hdmi2"))
    assert all(lobby.sim.get(name, "input") == "hdmi2" for name in DIALECT_OF)
    assert all(lobby.sim.count(name, "power") == 2 for name in DIALECT_OF)


def test_silence_after_the_power_key_is_an_assumed_standby(site):
    lobby = site("wall=ctouch")
    assert outcome(lobby.set("wall", key="power")) == "ok"
    lobby.wait_offline("wall")
    lobby.wait_state("wall", lambda state: "power" in state["assumed"], power=False)
    assert events(lobby, 0, type="alert") == []
    assert warnings(lobby) == []


def test_an_announced_loss_of_signal_ends_when_the_display_is_switched_off(site):
    lobby = site("wall=neovo-pd")
    lobby.sim.set("wall", signal=False)
    lobby.wait_state("wall", alerts=["signal_loss"])
    assert lobby.set("wall", power=False)["status"] == "ok"
    lobby.wait_state("wall", alerts=[])


def test_a_link_that_a_reload_reopens_is_never_down(site):
    lobby = site("wall=neovo-qx")
    since = settled_mark(lobby)
    lobby.config["links"][0]["displays"][0]["name"] = "window"
    lobby.agent.reload()
    lobby.wait_ready("window")
    lobby.wait_retained("health", lambda each: each["links"][0]["displays"] == ["window"])
    for health in lobby.find("health", since=since):
        assert (health["links"][0]["state"], health["problems"]) == ("up", [])


def test_a_type_b_error_for_another_address_is_no_answer(site):
    type_b = {"type": "b", "error_address": "asked"}
    lobby = site(tcp(display("real", "neovo-pd", type_b), "behind=neovo-pd"),
                 display("phantom", "neovo-pd", {**type_b, "address": 9}), wait=False)
    lobby.wait_ready("real", "behind")
    lobby.wait_state("behind", input="hdmi1", temperature=35)
    lobby.wait_offline("phantom")
    assert lobby.find("displays/phantom/availability") == ["offline"]
    lobby.agent.wait_log("phantom is offline.*only errors come back")


def test_slow_replies_and_telnet_are_named_and_the_cable_is_not_blamed(site):
    lobby = site(tcp("slow=neovo-qm", sim={"latency": "650ms"}),
                 tcp("telnet=neovo-qx", sim={"telnet": True}), wait=False, start=False)
    lobby.sim.fault("telnet", "silent")
    lobby.start(wait=False)
    for name, cause in (("slow", "reply_timeout"), ("telnet", "speaks telnet")):
        lobby.wait_retained("health", lambda health: cause in (
            link_health(health, name)["problem"] or ""), timeout=90)
        lobby.agent.wait_log(cause)
    assert "cable" not in lobby.agent.log()
