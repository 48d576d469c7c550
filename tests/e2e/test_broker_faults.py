"""Brokers that refuse, discard, hang up or bridge: the broker's picture must still come right."""
import collections
import json
import socket

import pytest

from harness import display, tcp
from harness.relay import (
    CUT, NOT_AUTHORIZED, QUOTA_EXCEEDED, Quota, Relay, reason_string, server_reference,
    session_expiry)

VERSIONS = pytest.mark.parametrize("version", [5, "3.1.1"])
WALL = "wall=ctouch"
DISCOVERY = "homeassistant/device/paneld__lobby__wall/config"


@pytest.fixture
def relayed(rig, site):
    """Makes a site, not yet started, that reaches its broker through `site.relay`."""

    def make(*links, version=5, **config):
        broker = rig.broker()
        relay = Relay(rig, broker)
        lobby = site(*links, broker=broker, start=False,
                     mqtt={"url": relay.url, "version": version}, **config)
        lobby.relay = relay
        return lobby

    return make


def refusing(*endings, code=NOT_AUTHORIZED):
    return lambda topic, payload: code if topic.endswith(endings) else None


def wait_refused(lobby, ending, count=1, where=lambda payload: True):
    lobby.rig.wait_until(lambda: count <= sum(
        each.topic.endswith(ending) and each.action is not None and where(each.payload)
        for each in list(lobby.relay.publications)), f"{count} refusals on {ending}")


def wait_problem(lobby, text):
    return lobby.wait_retained("health", problems=lambda found: any(text in each for each in found))


def wait_no_problem(lobby):
    lobby.wait_retained("health", problems=[])


# Retained topics

@VERSIONS
def test_a_large_site_comes_online_whole_under_a_quota(relayed, version):
    crowd = tcp(*(f"d{number}=ctouch" for number in range(40)), poll_cycle="10m")
    lobby = relayed(crowd, version=version, home_assistant=True, telemetry_interval="1h")
    lobby.relay.judge = Quota(40)
    lobby.start(wait=False)
    lobby.wait_online()
    for name in lobby.displays:
        lobby.info(name)
        lobby.state(name)
        lobby.watcher.wait(f"homeassistant/device/paneld__lobby__{name}/config")
    lobby.wait_gapless()
    actions = collections.Counter(each.action for each in lobby.relay.publications)
    assert 0 < actions[QUOTA_EXCEEDED] < actions[None]
    assert lobby.agent.log_lines("over its quota" if version == 5 else "no acknowledgement came")


def test_each_kind_of_retained_topic_is_sent_until_it_is_accepted(relayed):
    lobby = relayed(WALL, home_assistant=True)
    offers = collections.Counter()

    def refuse_each_payload_once(topic, payload):
        # These two differ each time, by the time in them.
        key = topic if topic.endswith(("/health", "/state")) else (topic, payload)
        offers[key] += 1
        return 0x80 if offers[key] == 1 else None

    lobby.relay.judge = refuse_each_payload_once
    lobby.start()
    topics = {DISCOVERY, "homeassistant/device/paneld__lobby/config"} | {
        lobby.topic(each) for each in (
            "availability", "info", "health", "policy", "displays/wall/availability",
            "displays/wall/info", "displays/wall/state")}
    lobby.rig.wait_until(lambda: set(lobby.watcher.retained()) == topics, "every retained topic")


def test_a_refused_state_is_sent_again_though_it_has_not_changed(relayed):
    lobby = relayed(WALL)
    lobby.start()
    assert lobby.get("wall")["status"] == "ok"
    lobby.relay.judge = refusing("/state", code=QUOTA_EXCEEDED)
    lobby.sim.set("wall", volume=11)
    wait_refused(lobby, "/state", 2, lambda payload: json.loads(payload)["volume"] == 11)
    lobby.relay.judge = refusing()
    lobby.wait_state("wall", volume=11)


def test_a_refused_clearing_is_sent_again(relayed):
    lobby = relayed(WALL, "menu=ctouch", home_assistant=True)
    lobby.start()
    lobby.relay.judge = refusing("menu/info", "menu/config")
    del lobby.config["links"][1]
    lobby.agent.reload()
    wait_refused(lobby, "menu/config", where=lambda payload: payload == b"")
    lobby.relay.judge = refusing()
    lobby.rig.wait_until(lambda: not any("menu" in topic for topic in lobby.watcher.retained()),
                         "the topics of menu to be cleared")


def test_the_entities_of_a_former_dialect_are_removed_despite_a_refusal(relayed):
    lobby = relayed("wall=neovo-qx", home_assistant=True)
    lobby.start()
    former = set(lobby.watcher.wait(DISCOVERY)["components"])
    lobby.relay.judge = refusing("wall/config")
    lobby.config["links"][0]["displays"][0]["dialect"] = "neovo-pd"
    lobby.agent.reload()
    wait_refused(lobby, "wall/config", 2)
    since = lobby.mark()
    lobby.relay.judge = refusing()
    removal = lobby.watcher.wait(DISCOVERY, since=since)
    assert former <= set(removal["components"])
    lobby.watcher.wait_latest(DISCOVERY, components=lambda found: not former <= set(found))


@VERSIONS
def test_a_connection_that_drops_during_a_large_message_is_no_size_limit(relayed, version):
    lobby = relayed("wall=neovo-qx", version=version, home_assistant=True)
    drops = [CUT, CUT]
    lobby.relay.judge = lambda topic, payload: drops.pop() if drops and topic == DISCOVERY else None
    lobby.start()
    lobby.watcher.wait(DISCOVERY)
    assert lobby.agent.log_lines(r"in flight: \d+ bytes to homeassistant/device/")
    assert lobby.agent.log_lines("packet size|cloned") == []


def test_a_limit_that_is_not_stated_holds_back_only_large_messages(rig, site):
    broker = rig.broker("max_packet_size 6000")
    lobby = site(WALL, broker=broker, home_assistant=True, wait=False, mqtt={"version": "3.1.1"})
    lobby.wait_online()
    assert lobby.set("wall", volume=11)["status"] == "ok"
    assert lobby.watcher.find(DISCOVERY) == []
    broker.config = ""
    broker.restart()
    assert len(lobby.watcher.wait(DISCOVERY).payload) > 6000


@VERSIONS
def test_a_will_that_lands_late_is_corrected(site, version):
    lobby = site(WALL, mqtt={"version": version})
    since = lobby.mark()
    lobby.publish("availability", "offline", retain=True)
    lobby.watcher.wait_many(2, lobby.topic("availability"), since=since, timeout=20)
    assert lobby.watcher.retained(lobby.topic("availability")).popitem()[1] == "online"


@pytest.mark.parametrize("answer", [NOT_AUTHORIZED, CUT])
def test_a_site_that_may_not_hear_its_availability_still_corrects_it(relayed, answer):
    lobby = relayed(WALL)
    lobby.relay.judge_subscription = lambda topic: answer if "availability" in topic else None
    lobby.start()
    since = lobby.mark()
    lobby.publish("availability", "offline", retain=True)
    lobby.wait_online(since=since)
    wait_no_problem(lobby)


def test_answers_that_meet_the_quota_are_sent_again(relayed):
    lobby = relayed(WALL)
    lobby.start()
    lobby.watcher.subscribe("replies/#")
    unrefused = {lobby.topic("history"), lobby.topic("results"), "replies/1", "replies/2"}

    def refuse_once(topic, _payload):
        if topic not in unrefused:
            return None
        unrefused.remove(topic)
        return QUOTA_EXCEEDED

    lobby.relay.judge = refuse_once
    result = lobby.command("displays/wall/set", {"volume": 11}, ResponseTopic="replies/1")
    assert result["status"] == "ok"
    lobby.publish("history/get", {"kind": "results"}, ResponseTopic="replies/2")
    assert lobby.wait("history")["records"] == lobby.watcher.wait("replies/2")["records"] == [
        result]
    lobby.wait_gapless()
    assert not unrefused and len(lobby.watcher.find("replies/#")) == 2


def test_panelctl_forgets_a_large_site_whole_under_a_quota(rig, relayed):
    lobby = relayed(tcp(*(f"d{number}=ctouch" for number in range(20)), poll_cycle="10m"))
    lobby.start(wait=False)
    lobby.wait_online()
    lobby.agent.stop()
    lobby.wait_offline()
    lobby.relay.judge = Quota(20)
    done = rig.run("panelctl", "forget", "lobby", "--url", lobby.relay.url)
    assert done.returncode == 0, done
    assert any(each.action for each in lobby.relay.publications)
    assert lobby.watcher.retained() == {}


# Problems in health

def test_only_refused_records_are_offered_again(relayed):
    lobby = relayed(WALL, "menu=ctouch", telemetry_interval="200ms")
    lobby.relay.judge = refusing("menu/telemetry", "menu/info")
    lobby.start(wait=False)
    wait_problem(lobby, "records, such as paneld/lobby/displays/menu/telemetry: not authorized")
    wait_problem(lobby, "retained topics, such as paneld/lobby/displays/menu/info: not authorized")
    offered = [json.loads(each.payload)["seq"] for each in list(lobby.relay.publications)
               if each.topic.endswith("menu/telemetry")]
    assert 0 < len(offered) < len(set(offered)) + 10

    lobby.relay.judge = refusing()
    records = lobby.wait_gapless()
    heard = [each["seq"] for each in lobby.records()]
    assert len(records) > 100 and len(heard) == len(set(heard))
    wait_no_problem(lobby)


@VERSIONS
def test_refused_subscriptions_are_a_problem_until_they_are_granted(relayed, version):
    lobby = relayed(WALL, version=version)
    lobby.relay.judge_subscription = lambda topic: NOT_AUTHORIZED if "/set" in topic else None
    lobby.start()
    wait_problem(lobby, "refused the subscription to paneld/lobby/displays/+/set")
    lobby.relay.judge_subscription = lambda topic: None
    wait_no_problem(lobby)
    assert lobby.set("wall", volume=11)["status"] == "ok"
    assert len(lobby.relay.logins) == 1


# What the broker says

def test_a_short_server_keep_alive_is_obeyed(rig, site):
    broker = rig.broker("max_keepalive 10")
    # With telemetry this seldom, and the settings read, the agent has nothing else to say.
    quiet = {"broker": broker, "proxy": True, "telemetry_interval": "1h"}
    sites = [site(WALL, name=f"v{version[0]}", mqtt={"version": version}, **quiet)
             for version in ("5", "3.1.1")]
    connections = [len(each.proxy.connections) for each in sites]
    for each in sites:
        assert each.get("wall")["status"] == "ok"

    # A client that says nothing shows when the broker's patience has run out, twice over.
    for _ in range(2):
        with socket.create_connection(("127.0.0.1", broker.port), timeout=60) as silent:
            silent.sendall(b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x0a\x00\x01s")
            assert silent.makefile("rb").read() == b"\x20\x02\x00\x00"
    assert [len(each.proxy.connections) for each in sites] == connections


def test_the_brokers_terms_and_words_are_logged_once(relayed):
    lobby = relayed(WALL)
    relay = lobby.relay
    relay.login_properties = session_expiry(60) + reason_string("trial\nplan")
    relay.refusal_properties = reason_string("no events here")
    relay.judge = refusing("/events")
    relay.judge_subscription = lambda topic: 0
    lobby.start()
    for _ in range(2):
        since = lobby.mark()
        relay.dismiss(0x9C, reason_string("draining") + server_reference("other.example.net"))
        lobby.wait_online(since=since)
    for line in ("shortened the session from 1h to 1m", "grants only QoS 0", r'says "trial\?plan"',
                 'events: not authorized.*"no events here"', '"draining".*"other.example.net"'):
        assert len(lobby.agent.log_lines(line)) == 1, line


def test_quick_disconnections_are_not_blamed_on_a_twin(relayed):
    lobby = relayed("wall=neovo-qx", home_assistant=True)
    lobby.start()
    for _ in range(3):
        since = lobby.mark()
        lobby.relay.cut()
        lobby.wait_online(since=since)
    assert lobby.agent.log_lines("keeps closing within a minute, with no reason given; .*in flight")
    assert lobby.agent.log_lines("cloned|same name|packet size") == []

    lobby.relay.dismiss(0x8E)
    lobby.agent.wait_log("another client has taken over the id paneld-lobby")


# Bridges

class Bridged:
    """A site whose own broker takes its commands from a central one."""

    def __init__(self, rig, site, **options):
        self.central = rig.broker()
        self.proxy = rig.proxy(self.central)
        self.operator = rig.watcher(self.central, topics=[])
        local = rig.broker("\n".join([
            "connection central", f"address {self.proxy.address}", "restart_timeout 1",
            "notifications false", "cleansession true", "topic paneld/lobby/displays/+/set/+ in 1",
            "topic paneld/lobby/mark in 1"]))
        self.lobby = site(display("wall", "ctouch"), broker=local, **options)
        self.operator.publish("paneld/lobby/mark", "bridged", retain=True)
        self.lobby.wait("mark")

    def send(self, volume, retain=True):
        since = self.lobby.mark()
        self.operator.publish("paneld/lobby/displays/wall/set/volume", str(volume), retain=retain)
        return self.lobby.wait_result(since=since)

    def reconnect(self):
        since = self.lobby.mark()
        self.proxy.cut()
        self.lobby.wait("mark", since=since)
        return since


def assert_refused_as_retained(result):
    assert (result["status"], result["error"]["code"]) == ("rejected", "retained")


def test_a_retained_command_runs_once_however_often_a_bridge_brings_it(rig, site):
    bridged = Bridged(rig, site)
    lobby = bridged.lobby
    assert bridged.send(11)["status"] == "ok"
    assert bridged.send(12, retain=False)["status"] == "ok"
    assert_refused_as_retained(lobby.wait_result(since=bridged.reconnect()))

    # The copy that comes while the agent is away is delivered ahead of the broker's own replay.
    lobby.agent.stop()
    since = bridged.reconnect()
    lobby.start()
    for result in lobby.watcher.wait_many(2, lobby.topic("results"), since=since):
        assert_refused_as_retained(result)
    assert (lobby.sim.get("wall", "volume"), lobby.sim.count("wall", "volume")) == (12, 2)

    assert [bridged.send(volume)["status"] for volume in (13, 11)] == ["ok", "ok"]
    assert bridged.send("")["error"]["code"] == "invalid_value"
    assert bridged.send(11)["status"] == "ok"


def test_a_retained_command_that_waited_for_the_site_runs_once(site):
    lobby = site(WALL)
    lobby.agent.stop()
    lobby.publish("displays/wall/set/volume", "11", retain=True)
    lobby.start()
    results = lobby.watcher.wait_many(2, lobby.topic("results"))
    assert sorted(each["status"] for each in results) == ["ok", "rejected"]
    assert lobby.sim.count("wall", "volume") == 1


def test_a_session_from_before_retain_as_published_comes_to_show_the_flag(rig, site):
    bridged = Bridged(rig, site, mqtt={"version": "3.1.1"})
    lobby = bridged.lobby
    lobby.config["mqtt"]["version"] = 5
    lobby.restart()
    assert bridged.send(11)["status"] == "ok"
    assert_refused_as_retained(lobby.wait_result(since=bridged.reconnect()))
