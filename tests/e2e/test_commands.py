"""One result for each command: at the broker, in the queue, repeated, and across a stop."""
import pytest

from harness import Disk, display, in_seconds, tcp

WALL = display("wall", "ctouch", sim={"standby": "answer"})
SET = "displays/wall/set"
VERSIONS = pytest.mark.parametrize("version", [5, "3.1.1"])


def outcomes(lobby, *request_ids):
    """The status, or the error's code, of each. Fails unless each has exactly one result."""
    for request_id in request_ids:
        lobby.wait_result(request_id=request_id)
    results = [each for each in lobby.wait_gapless() if each.get("request_id") in request_ids]
    assert sorted(each["request_id"] for each in results) == sorted(request_ids)
    results.sort(key=lambda each: request_ids.index(each["request_id"]))
    return [each.get("error", {}).get("code", each["status"]) for each in results]


@VERSIONS
def test_commands_wait_at_the_broker_for_an_absent_site(site, version):
    lobby = site(WALL, mqtt={"version": version})
    lobby.agent.stop()
    sent = [lobby.send(SET, {"volume": 11, "expires_at": in_seconds(600)}),
            lobby.send(SET, {"key": "menu"}),
            lobby.send(SET, {"volume": 12, "expires_at": in_seconds(-1)}),
            lobby.send(SET, {"key": "ok", "expires_at": in_seconds(-1)})]
    lobby.broker.restart()
    lobby.start()
    assert outcomes(lobby, *sent) == ["ok", "ok", "expired", "expired"]
    assert lobby.sim.count("wall") == {"volume": 1, "key": 1}
    assert lobby.sim.get("wall", "volume") == 11


@VERSIONS
def test_a_command_delivered_twice_runs_once(site, version):
    lobby = site(WALL, proxy=True, mqtt={"version": version})
    lobby.proxy.blackhole(directions=["up"])
    for _ in range(3):
        lobby.publish(f"{SET}/key", "menu")
    lobby.sim.wait_requests(3, op="set", property="key")
    lobby.proxy.cut()
    assert lobby.set("wall", key="ok")["status"] == "ok"
    assert lobby.sim.count("wall", "key") == 4
    assert len([each for each in lobby.wait_gapless() if each.get("status") == "ok"]) == 4


def test_a_request_id_runs_once_and_its_results_are_sent_again(site, long_run):
    lobby = site(WALL, "menu=neovo-qx")
    command = {"request_id": "once", "key": "menu"}
    first = lobby.command("groups/all/set", command, count=2)
    assert [each["status"] for each in first] == ["ok", "ok"]
    assert lobby.command("groups/all/set", command, count=2) == first
    lobby.agent.kill()
    lobby.start()
    for _ in range(300 if long_run else 3):  # more than it remembers without its database
        lobby.publish("displays/nobody/get", wait=False)
    lobby.settle()
    assert lobby.command("groups/all/set", {**command, "key": "ok"}, count=2) == first
    assert [lobby.sim.count(name, "key") for name in lobby.displays] == [1, 1]


def test_a_request_id_repeated_while_it_waits_gets_the_one_result(site):
    lobby = site(WALL)
    lobby.block("wall")
    for _ in range(3):
        lobby.send(SET, {"request_id": "twin", "key": "menu"})
    lobby.settle()
    lobby.unblock("wall")
    assert outcomes(lobby, "twin") == ["ok"]
    assert lobby.sim.count("wall", "key") == 1


def test_waiting_commands_are_superseded_or_expire_and_are_never_sent(site):
    lobby = site(WALL)
    lobby.block("wall")
    sent = [lobby.send(SET, values) for values in (
        {"volume": 11}, {"volume": 12, "backlight": 40}, {"volume": 13},
        {"mute": True, "expires_at": in_seconds(1)})]
    lobby.wait_result(request_id=sent[3])
    lobby.unblock("wall")
    assert outcomes(lobby, *sent) == ["superseded", "ok", "ok", "expired"]
    partly = lobby.wait_result(request_id=sent[1])
    assert (partly["values"], partly["superseded"]) == ({"backlight": 40}, ["volume"])
    assert (lobby.sim.count("wall", "volume"), lobby.sim.count("wall", "mute")) == (1, 0)
    assert lobby.sim.get("wall", "volume") == 13


@VERSIONS
def test_a_retained_command_is_refused_at_each_start(site, version):
    lobby = site(WALL, start=False, mqtt={"version": version})
    lobby.publish(f"{SET}/power", "off", retain=True)
    lobby.publish("displays/gone/set/power", "off", retain=True)
    for _ in range(2):
        since = lobby.mark()
        lobby.start()
        for name in ("wall", None):
            result = lobby.wait_result(since=since, display=name)
            assert (result["status"], result["error"]["code"]) == ("rejected", "retained")
        lobby.agent.stop()
        lobby.wait_offline()
    assert lobby.sim.requests(op="set") == []
    assert lobby.agent.log_lines("retained command on paneld/lobby/displays/wall/set/power")


def test_a_stop_leaves_settings_to_the_next_start_and_answers_actions(site):
    lobby = site(WALL)
    sent = [lobby.block("wall"), lobby.send(SET, {"volume": 11}), lobby.send(SET, {"key": "menu"}),
            lobby.send("displays/wall/get", {"properties": ["input"]}),
            lobby.send(SET, {"mute": True, "expires_at": in_seconds(600)})]
    lobby.settle()
    lobby.agent.stop()
    lobby.wait_offline()
    assert [each["request_id"] for each in lobby.find("results", display="wall")] == [sent[2]]
    lobby.unblock("wall")
    lobby.start()
    assert outcomes(lobby, *sent) == ["ok", "ok", "link_down", "ok", "ok"]
    assert (lobby.sim.get("wall", "volume"), lobby.sim.count("wall", "key")) == (11, 0)


def test_a_stop_between_an_actions_acknowledgement_and_its_read_back_leaves_it_ok(site):
    lobby = site(tcp("wall=neovo-qx", reply_timeout="20s"))
    lobby.wait_state("wall", lambda state: state["backlight"] is not None)
    lobby.sim.fault("wall", "silent", op="get", on="backlight")
    traffic = lobby.sim.mark()
    request_id = lobby.send("displays/wall/set", {"backlight_step": "up"})
    lobby.sim.wait_requests(since=traffic, op="get", property="backlight")
    lobby.sim.clear()
    lobby.restart()
    lobby.settle()
    assert {each["status"] for each in lobby.find("results", request_id=request_id)} == {"ok"}
    assert lobby.sim.count("wall", "backlight_step") == 1


def test_a_stop_never_lets_an_older_value_be_replayed_over_a_newer(site):
    lobby = site(tcp(WALL, reply_timeout="5s"))
    lobby.sim.fault("wall", "ignore", on="backlight")
    for attempt in range(20):  # the older command is unfinished for 0.8 s, which load may outlast
        older = lobby.send(SET, {"volume": 2 * attempt, "backlight": 1})
        lobby.wait_event(property="volume", to=2 * attempt)
        newer = lobby.send(SET, {"volume": 2 * attempt + 1})
        lobby.wait_event(property="volume", to=2 * attempt + 1)
        log = lobby.agent.log_mark()
        lobby.restart()
        assert outcomes(lobby, older, newer)[1] == "ok"
        assert lobby.sim.get("wall", "volume") == 2 * attempt + 1
        if lobby.agent.log_lines("left unfinished", log):
            return
    pytest.fail("the stop never came while the commands were in hand")


@VERSIONS
def test_a_stop_under_a_stream_of_actions_leaves_none_in_doubt(rig, site, version):
    disk = Disk(rig)
    lobby = site(WALL, mqtt={"version": version}, env=disk.env)
    lobby.block("wall")
    disk.set("stall 200")  # so that most are still to come at the stop
    sent = [lobby.send(SET, {"key": "menu"}) for _ in range(20)]
    lobby.agent.stop()
    disk.set("ok")
    lobby.unblock("wall")
    lobby.start()
    found = outcomes(lobby, *sent)
    assert {"ok"} <= set(found) <= {"ok", "link_down", "busy"} and found.count("busy") <= 1
    assert lobby.sim.count("wall", "key") == found.count("ok")
