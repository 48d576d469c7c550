"""SIGHUP."""
import copy
import ipaddress
import os
import socket

import pytest

from harness import Disk, display, pty

INPUTS = {"hdmi1": 0x05, "laptop": 0x06}


def reload(lobby, config=None, event="reload"):
    since = lobby.mark()
    lobby.agent.reload(config)
    return lobby.wait_event(since=since, event=event)


def topics_of(lobby, name):
    return [topic for topic in lobby.watcher.retained() if name in topic]


def wait_cleared(lobby, name):
    lobby.rig.wait_until(lambda: not topics_of(lobby, name), lambda: topics_of(lobby, name))


def test_a_bad_file_changes_nothing(site):
    lobby = site("wall=ctouch")
    good = lobby.config
    for config, cause in [
        ("links: [", r"paneld-lobby.yaml:"),
        ("", "links"),
        ("#" * (1 << 20) + "\n", "1 MiB"),
        ({**good, "telemetry_intervl": "1s"}, "did you mean telemetry_interval"),
        ({**good, "site": "other"}, "site needs a restart"),
        ({**good, "storage": {"path": "other.db"}}, "storage.path needs a restart"),
    ]:
        assert cause in reload(lobby, config, "reload_refused")["message"]
        assert lobby.agent.log_lines(cause)
    assert lobby.set("wall", volume=11)["status"] == "ok"
    assert lobby.sim.link("wall")["connections"] == 1
    assert lobby.find("availability") == ["online"]


def test_an_unchanged_link_keeps_its_connection_its_state_and_its_queue(site):
    lobby = site(display("wall", "ctouch", inputs=INPUTS, sim={"standby": "answer"}),
                 display("twin", "ctouch", inputs=INPUTS), pty("menu=neovo-qx"),
                 policy=[{"display": "twin", "keep": {"input": "laptop"}}])
    lobby.wait_state("twin", input="laptop")
    lobby.block("wall")
    queued = [lobby.send("displays/wall/set", each)
              for each in ({"input": "laptop"}, {"key": "ok"})]
    lobby.settle()
    since = lobby.mark()
    for groups in (["left"], ["right"]):
        lobby.config["links"].reverse()
        lobby.config["links"][1]["displays"][0]["groups"] = groups
        reload(lobby)
    lobby.wait_retained("info", groups=lambda groups: groups == {"right": ["twin"]})
    lobby.unblock("wall")

    assert [lobby.wait_result(request_id=each)["status"] for each in queued] == ["ok", "ok"]
    lobby.wait_state("wall", input="laptop")
    lobby.sim.set("twin", input="hdmi1")
    lobby.wait_event(since=since, display="twin", to="laptop", cause="policy")
    assert [lobby.sim.link(name)["connections"] for name in lobby.displays] == [1, 1, 1]
    assert lobby.find("displays/+/state", since=since, stale=True) == []
    assert lobby.find("availability") == ["online"]


@pytest.mark.parametrize("kind", ["tcp", "pty"])
def test_a_changed_link_is_reopened_and_answers_for_its_queue(site, kind):
    wall = display("wall", "neovo-po", sim={"temperature": 90})
    lobby = site(pty(wall) if kind == "pty" else wall, "other=ctouch")
    lobby.wait_event(alert="overheat")
    queued = [lobby.block("wall"), lobby.send("displays/wall/set", {"volume": 12})]
    lobby.settle()
    lobby.config["links"][0]["poll_cycle"] = "1s"
    lobby.config["links"][0]["displays"][0]["inputs"] = INPUTS
    reload(lobby)
    for request_id in queued:
        error = lobby.wait_result(request_id=request_id)["error"]
        assert error["code"] == "link_down" and "reload" in error["message"]

    lobby.unblock("wall")
    lobby.wait_state("wall", stale=False, power=True)
    assert lobby.set("wall", volume=11)["status"] == "ok"
    assert lobby.info("wall")["properties"]["input"]["values"] == list(INPUTS)
    assert lobby.sim.link("wall")["connections"] > lobby.sim.link("other")["connections"] == 1
    assert [each for each in lobby.sim.violations() if each["rule"] == "second_connection"] == []
    assert len([each for each in lobby.wait_gapless() if each.get("alert") == "overheat"]) == 1


def test_displays_come_and_go_with_their_retained_topics(site):
    lobby = site("wall=ctouch", "gone=ctouch", home_assistant=True)
    assert len(topics_of(lobby, "gone")) == 4
    link = lobby.config["links"].pop()
    reload(lobby)
    wait_cleared(lobby, "gone")
    lobby.wait_retained("info", displays=["wall"])
    assert lobby.set("gone", volume=11)["error"]["code"] == "unknown_display"
    assert not lobby.sim.link("gone")["connected"]

    lobby.config["links"].append(link)
    lobby.config["links"][0]["displays"][0]["name"] = "Wall"
    since = lobby.mark()
    reload(lobby)
    for name in lobby.displays:
        lobby.wait_online(name, since=since)
    wait_cleared(lobby, "/wall/")
    assert (len(topics_of(lobby, "gone")), len(topics_of(lobby, "Wall"))) == (4, 4)


def test_a_display_removed_while_the_agent_is_stopped_is_cleared(site):
    lobby = site("wall=ctouch", "gone=ctouch", home_assistant=True)
    lobby.agent.stop()
    lobby.config["links"].pop()
    lobby.start()
    wait_cleared(lobby, "gone")
    assert len(topics_of(lobby, "wall")) == 4


@pytest.mark.parametrize("crash", [False, True])
def test_a_display_removed_while_the_broker_is_away_is_cleared(site, crash):
    lobby = site("wall=ctouch", "gone=ctouch", "back=ctouch", home_assistant=True, proxy=True)
    lobby.settle()
    lobby.proxy.refuse()
    lobby.wait_offline()
    wall, _, back = lobby.config["links"]
    for links in ([wall], [wall, back]):
        log = lobby.agent.log_mark()
        lobby.agent.reload({**lobby.config, "links": links})
        lobby.agent.wait_log("reloaded", log)
    if crash:
        lobby.agent.kill()
        lobby.start(wait=False)
    since = lobby.mark()
    lobby.proxy.restore()
    lobby.wait_ready(since=since)
    wait_cleared(lobby, "gone")
    assert len(topics_of(lobby, "back")) == 4


def test_a_new_broker_takes_over_with_no_record_lost(rig, site):
    lobby = site("wall=ctouch", telemetry_interval="100ms")
    moved = copy.copy(lobby)
    moved.broker = rig.broker()
    moved.watcher = rig.watcher(moved.broker)
    lobby.config["mqtt"]["url"] = moved.broker.url
    lobby.agent.reload()
    lobby.wait_offline()
    moved.wait_ready()
    last = moved.set("wall", volume=11)["seq"]
    rig.wait_until(lambda: {*lobby.numbered(), *moved.numbered()} >= set(range(1, last)))
    assert lobby.sim.link("wall")["connections"] == 1


def test_reloads_under_a_stream_of_commands_answer_each_once(rig, site):
    disk = Disk(rig)
    lobby = site(display("wall", "ctouch", inputs=INPUTS), env=disk.env)
    disk.set("stall 5")  # so that a reload usually finds a command in hand
    sent = []
    for turn in range(1, 7):
        sent += [lobby.send("displays/wall/set", {"key": "menu"}, wait=False) for _ in range(20)]
        lobby.config["mqtt"]["session_expiry"] = f"{turn}h"
        lobby.config["links"][0]["poll_cycle"] = f"{1 + turn // 2}s"
        log = lobby.agent.log_mark()
        lobby.agent.reload()
        lobby.agent.wait_log("reloaded", log)
    for request_id in sent:
        lobby.wait_result(request_id=request_id)
    results = [each for each in lobby.wait_gapless() if each.get("request_id") in sent]
    assert sorted(each["request_id"] for each in results) == sorted(sent)
    codes = [each.get("error", {}).get("code") for each in results]
    assert {None} <= set(codes) <= {None, "interrupted", "link_down", "busy"}
    assert 0 <= lobby.sim.count("wall", "key") - codes.count(None) <= codes.count("interrupted")


def test_inputs_may_come_and_go_whether_or_not_they_are_the_dialects_own(site):
    built_in = {"vga": 0x14, "hdmi1": 0x05, "hdmi2": 0x06, "hdmi3": 0x08, "dp": 0x07,
                "usb_c": 0x0E, "pc": 0x09, "module": 0x0D}
    lobby = site(display("wall", "ctouch", inputs=built_in), "twin=ctouch", home_assistant=True)
    assert lobby.info("twin")["properties"]["input"]["values"] == list(built_in)
    for lists in [(None, None), (None, built_in), (built_in, None), (INPUTS, INPUTS),
                  (INPUTS, built_in), (INPUTS, INPUTS), (None, INPUTS), (None, None)]:
        for link, inputs in zip(lobby.config["links"], lists):
            link["displays"][0].pop("inputs", None)
            link["displays"][0].update({"inputs": inputs} if inputs else {})
        since = lobby.mark()
        reload(lobby)
        for name, inputs in zip(lobby.displays, lists):
            lobby.wait_retained(f"displays/{name}/info",
                                properties={"input": {"values": list(inputs or built_in)}})
    lobby.wait_state("twin", since=since, stale=False)
    assert lobby.set("twin", input="dp")["status"] == "ok"


def test_a_rule_from_mqtt_that_may_strand_a_display_is_warned_of_until_it_has_a_mac(site):
    # The display's own port is 5000, so it gets a loopback address to itself.
    host = str(ipaddress.ip_address("127.64.0.0") + os.getpid() % 2**21)
    with socket.create_server((host, 5000)):
        lobby = site("wall=ctouch", start=False)
        lobby.config["links"][0]["tcp"] = host
        lobby.start(wait=False)
        lobby.wait_retained("policy", warnings=[])
        lobby.publish("policy/set", [{"group": "all", "keep": {"power": "off"}}], retain=True)
        [warning] = lobby.wait_retained("policy", source="mqtt", error=None)["warnings"]
        assert "wall off, which may not wake" in warning
        lobby.agent.wait_log("policy: rule 1: .* may not wake")

        lobby.config["links"][0]["displays"][0].update(
            mac="00:1a:2b:3c:4d:5e", wake_address=lobby.sim.wake_address)
        reload(lobby)
        lobby.wait_retained("policy", source="mqtt", warnings=[])
        lobby.agent.stop()
