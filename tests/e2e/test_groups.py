"""Commands for a group, at one site and across the fleet, and broadcasts."""
import pytest

from harness import DIALECTS, dialects_with, display, has_addresses, pty, tcp
from side_by_side import SHORT_NAMES


def member(name, dialect, *groups):
    return display(name, dialect, groups=list(groups))


def outcomes(results):
    return {name: result.get("error", {}).get("code", result["status"])
            for name, result in results.items()}


def test_a_mixed_group_gets_a_result_for_each_display(site):
    lobby = site(*(member(dialect, dialect, "menu") for dialect in DIALECTS), "other=neovo-qx")
    assert lobby.wait_retained("info")["groups"] == {"menu": list(DIALECTS)}

    assert outcomes(lobby.set_group("menu", len(DIALECTS), input="HDMI 2")) == dict.fromkeys(
        DIALECTS, "ok")
    assert {lobby.sim.get(name, "input") for name in DIALECTS} == {"hdmi2"}
    assert lobby.sim.count("other", "input") == 0

    assert outcomes(lobby.set_group("MENU", len(DIALECTS), freeze=True)) == {
        **dict.fromkeys(DIALECTS, "unsupported"), **dict.fromkeys(dialects_with("freeze"), "ok"),
        "neovo-pd": "unsupported", "neovo-qx": "ok", "neovo-qm": "unsupported",
        "neovo-po": "unsupported", "ctouch": "ok"}

    results = lobby.command("groups/all/set/volume", "100", count=len(DIALECTS) + 1)
    assert {each["display"]: each["values"] for each in results} == dict.fromkeys(
        lobby.displays, {"volume": 100})


def test_a_silent_member_fails_alone(site):
    lobby = site(tcp("a=neovo-qx", "b=neovo-qx", "c=neovo-qx"))
    lobby.sim.fault("b", "silent")
    assert outcomes(lobby.set_group("all", 3, volume=7)) == {"a": "ok", "b": "no_reply", "c": "ok"}


def test_bad_group_commands_reach_no_display(site):
    lobby = site(display("a", "ctouch", groups=["menu"], allow_service=True), "b=ctouch")
    result = lobby.command("groups/mneu/set", {"volume": 1})
    assert (result["display"], result["error"]["code"]) == (None, "unknown_group")
    assert "did you mean menu?" in result["error"]["message"]
    assert outcomes(lobby.set_group("menu", 1, baud_rate=9600)) == {"a": "not_allowed"}
    results = lobby.command("groups/all/set", "{", count=2)
    assert [(each["display"], each["error"]["code"]) for each in results] == [
        ("a", "invalid_json"), ("b", "invalid_json")]
    assert lobby.sim.requests(op="set") == []


def test_a_fleet_command_is_answered_only_by_sites_with_the_group(site):
    north = site(member("a", "neovo-qm", "menu"), member("b", "ctouch", "menu"), name="north")
    south = site(member("c", "neovo-qx", "menu"), "d=neovo-pd", name="south", broker=north.broker)
    depot = site("e=ctouch", name="depot", broker=north.broker)

    north.watcher.publish("paneld/all/groups/menu/set", {"input": "hdmi2", "request_id": "one"})
    north.watcher.publish("paneld/all/groups/all/set/volume", "100")
    for each in (north, south, depot):
        for name in each.displays:
            each.wait_result(display=name, status="ok", values={"volume": 100})
    for each, name in ((north, "a"), (north, "b"), (south, "c")):
        each.wait_result(display=name, request_id="one", status="ok")
        assert each.sim.get(name, "input") == "hdmi2"
    assert [len(each.find("results")) for each in (north, south, depot)] == [4, 3, 1]


@pytest.mark.parametrize("dialect", [each for each in DIALECTS if has_addresses(each)])
def test_a_wall_is_switched_by_one_frame_and_read_back_from_each(site, dialect):
    names = ["a", "b", "c"]
    lobby = site(pty(*(f"{name}={dialect}" for name in names), broadcast=True))
    lobby.sim.fault("c", "ignore", on="input")
    since = lobby.sim.mark()
    results = lobby.set_group("all", 3, input="hdmi2")

    assert outcomes(results) == {"a": "ok", "b": "ok", "c": "not_applied"}
    assert results["c"]["values"] == {"input": "hdmi1"}
    frames = [(each["op"], each["address"]) for each in lobby.sim.requests(since)]
    sets = [address for op, address in frames if op == "set"]
    # The first set reached a and b without being addressed to them, so it was the broadcast.
    assert sets[0] not in (1, 2, 3) and set(sets[1:]) <= {3}
    if dialect in SHORT_NAMES.values():
        assert sets[0] == 0
    assert {("get", 1), ("get", 2), ("get", 3)} <= set(frames[frames.index(("set", sets[0])):])


def test_a_wall_is_switched_off_and_on_together(site):
    lobby = site(tcp("a=neovo-qm", "b=neovo-qm", broadcast=True))
    assert outcomes(lobby.set_group("all", 2, power=False)) == {"a": "ok", "b": "ok"}
    lobby.sim.set("all", wake="1s")
    assert outcomes(lobby.set_group("all", 2, power=True, input="hdmi2")) == {"a": "ok", "b": "ok"}
    assert [(each["address"], each["property"]) for each in lobby.sim.requests(op="set")] == [
        (0, "power"), (0, "power"), (0, "input")]


def test_a_broadcast_never_reaches_a_display_that_was_not_addressed(site):
    wall = tcp(member("a", "neovo-qx", "left"), member("b", "neovo-qx", "left"), "c=neovo-pd",
               broadcast=True)
    lobby = site(wall, tcp("d=neovo-qx", "e=neovo-qx"))
    assert outcomes(lobby.set_group("left", 2, volume=9)) == {"a": "ok", "b": "ok"}
    assert outcomes(lobby.set_group("all", 5, input="hdmi3")) == {
        "a": "ok", "b": "ok", "c": "invalid_value", "d": "ok", "e": "ok"}
    assert lobby.sim.requests(address=0) == []
