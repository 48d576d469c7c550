"""Records and retained topics across a broker's absence. A week of it is in tests/unit."""
import signal

import pytest

from harness import Disk, tcp

VERSIONS = pytest.mark.parametrize("version", [5, "3.1.1"])


@VERSIONS
def test_what_happens_in_an_outage_arrives_afterwards(site, version):
    lobby = site("wall=ctouch", proxy=True, mqtt={"version": version}, telemetry_interval="100ms")
    lobby.proxy.refuse()
    lobby.wait_offline()
    for volume in (11, 12, 13):
        lobby.sim.set("wall", volume=volume)
        lobby.sim.wait_requests(2, lobby.sim.mark(), property="volume")
    lobby.agent.wait_log("broker.*refused")
    since = lobby.mark()
    lobby.proxy.restore()

    records = lobby.wait_gapless()
    assert [each["to"] for each in records if each.get("property") == "volume"] == [11, 12, 13]
    assert len(lobby.find("displays/wall/telemetry", since=since)) >= 5
    assert lobby.state("wall")["volume"] == 13
    assert len(lobby.agent.log_lines("broker.*refused")) == 1


@VERSIONS
def test_records_swallowed_by_a_dead_connection_are_sent_again(site, version):
    lobby = site("wall=ctouch", proxy=True, mqtt={"version": version}, telemetry_interval="100ms")
    lobby.proxy.blackhole()
    lobby.sim.set("wall", volume=11)
    lobby.sim.wait_requests(4, lobby.sim.mark(), property="volume")
    assert lobby.find("events", property="volume") == []
    lobby.proxy.cut()
    assert [each["to"] for each in lobby.wait_gapless() if "to" in each] == [11]


@VERSIONS
def test_a_broker_that_forgot_everything_is_told_it_all_again(site, version):
    lobby = site("wall=ctouch", "menu=neovo-qx", proxy=True, mqtt={"version": version},
                 home_assistant=True, telemetry_interval="200ms")
    topics = {lobby.topic(each) for each in ("availability", "info", "health", "policy")} | {
        lobby.topic(f"displays/{name}/{leaf}")
        for name in lobby.displays for leaf in ("availability", "info", "state")} | {
        f"homeassistant/device/paneld__lobby{each}/config" for each in ("", "__wall", "__menu")}
    lobby.rig.wait_until(lambda: set(lobby.watcher.retained()) == topics, "the retained topics")
    lobby.proxy.refuse()
    lobby.wait_offline()
    lobby.broker.restart(persistence=False)
    lobby.watcher.wait_connected()
    assert lobby.watcher.retained() == {}

    since = lobby.mark()
    lobby.proxy.restore()
    lobby.wait_ready(since=since)
    retained = lobby.watcher.retained()
    assert set(retained) == topics
    assert {value for topic, value in retained.items() if "availability" in topic} == {"online"}
    assert lobby.set("wall", volume=9)["status"] == "ok"
    lobby.wait_gapless()


def test_a_backlog_outlasts_a_restart_and_a_broker_missing_at_the_start(site):
    lobby = site("wall=ctouch", proxy=True, start=False, telemetry_interval="100ms")
    lobby.proxy.refuse()
    for _ in range(2):
        polls = lobby.sim.mark()
        lobby.start(wait=False)
        lobby.sim.wait_requests(3, polls, property="volume")
        lobby.agent.stop()
    lobby.proxy.restore()
    lobby.start()
    assert lobby.find("health")[0]["backlog"] >= 5
    events = [each["event"] for each in lobby.wait_gapless() if "event" in each]
    assert events == ["start", "stop", "start", "stop", "start"]

    lobby.agent.stop()
    last = lobby.wait_event(event="stop", since=lobby.watcher.wait(
        lobby.topic("results"), display=None).index)["seq"]
    lobby.wait_offline()
    since = lobby.mark()
    lobby.start()
    lobby.wait_gapless()
    assert min(each["seq"] for each in lobby.records(since)) == last + 1


def test_a_new_result_overtakes_a_backlog(site):
    crowd = tcp(*(f"d{number}=ctouch" for number in range(60)), poll_cycle="10m")
    lobby = site("wall=ctouch", crowd, proxy=True, wait=False, telemetry_interval="1h")
    lobby.wait_ready("wall")
    lobby.proxy.blackhole(directions=["up"])
    for _ in range(15):
        lobby.publish("groups/all/set/volume", "130")
    lobby.publish("displays/wall/set/volume", "11")
    lobby.sim.wait_value("wall", volume=11)

    lobby.proxy.delay = 0.25  # with 20 in flight, the backlog would take over 20 s
    since = lobby.mark()
    lobby.proxy.cut()
    result = lobby.set("wall", volume=12)
    ahead = len(lobby.find("results", since=since))
    lobby.proxy.delay = 0
    assert result["status"] == "ok" and result["seq"] > 15 * 61 and ahead < 15 * 61 / 2
    rejected = [each for each in lobby.wait_gapless() if each.get("status") == "rejected"]
    assert len(rejected) == 15 * 61 + 1


def test_a_record_gets_its_number_only_once_it_would_survive_a_power_cut(rig, site):
    disk = Disk(rig, power_cuts=True)
    lobby = site("wall=ctouch", env=disk.env, telemetry_interval="100ms")
    assert lobby.set("wall", volume=11)["seq"] is not None
    disk.set("stall")
    lobby.sim.set("wall", volume=12)
    assert lobby.wait_event(to=12)["seq"] is None
    lobby.agent.kill()
    lobby.wait_offline()
    published = lobby.numbered()

    disk.lose_unsynced(lobby.database)
    disk.set("ok")
    since = lobby.mark()
    lobby.start()
    assert lobby.wait_event(event="start", since=since)["seq"] == max(published) + 1
    kept = [record for kind in ("events", "results", "telemetry")
            for record in lobby.history(kind)["records"] if record["seq"] in published]
    assert {record["seq"]: record for record in kept} == published
    lobby.wait_gapless()


def test_a_record_that_the_broker_refuses_is_kept_until_it_is_taken(rig, site):
    rules = rig.folder / "acl"
    rules.write_text("topic readwrite #\ntopic deny paneld/lobby/events\n")
    # With no limit on its queues, Mosquitto 2.0.11 hangs up where it should refuse.
    lobby = site("wall=ctouch", broker=rig.broker(f"acl_file {rules}", default_limits=True))
    lobby.agent.wait_log("the broker refused a message")
    assert lobby.set("wall", volume=11)["status"] == "ok"
    assert lobby.find("events") == []
    rules.write_text("topic readwrite #\n")
    lobby.broker.signal(signal.SIGHUP)
    assert lobby.wait_gapless()[0]["event"] == "start"
