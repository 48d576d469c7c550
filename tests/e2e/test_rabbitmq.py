"""What differs on RabbitMQ, as docs/rabbitmq.md tells it. These run only with --rabbitmq."""
import json
import re
import subprocess

from harness.console import Console, publish_site

WILDCARD = "replays no retained message to a wildcard"


def panelctl(lobby, *arguments):
    return lobby.rig.run("panelctl", *arguments, "--url", lobby.broker.url)


def test_the_node_and_its_epmd_have_sockets_on_loopback_only(rig):
    node = rig.broker().node
    sockets = subprocess.check_output(["ss", "-Htuanp"], text=True).splitlines()
    for process in (node, node.epmd):
        hosts = {line.split()[4].rpartition(":")[0]
                 for line in sockets if f"pid={process.pid}," in line}
        assert hosts - {"[::1]"} == {"127.0.0.1"}


def test_the_agent_falls_back_to_3_1_1_and_its_will_is_retained(site):
    lobby = site("wall=ctouch")
    assert lobby.agent.log_lines("connected to .* with MQTT 3.1.1")
    lobby.agent.kill()
    lobby.wait_offline()
    topic = lobby.topic("availability")
    lobby.rig.wait_until(lambda: lobby.watcher.retained(topic) == {topic: "offline"})


def test_the_broker_logs_the_password_unless_the_version_is_set(rig, site):
    broker = rig.broker()
    login = ",".join(map(str, b"\0\5guest" * 2))
    for version, logged in (("3.1.1", False), ("auto", True)):
        since = broker.node.log_mark()
        site("wall=ctouch", broker=broker, name=f"site{logged}".lower(),
             mqtt={"version": version, "username": "guest", "password": "guest"})
        broker.node.wait_log("accepting MQTT connection .*paneld-site", since)
        text = re.sub(r"(?m)^.*?\] <[\d.]+>|\s", "", broker.node.log(since))
        assert (login in text) == logged


def test_a_retained_command_is_never_replayed_but_a_retained_policy_is(site):
    lobby = site("wall=ctouch", start=False)
    lobby.publish("displays/wall/set/power", "off", retain=True)
    lobby.publish("policy/set", [{"display": "wall", "keep": {"volume": 7}}], retain=True)
    lobby.start()
    lobby.sim.wait_value("wall", volume=7)
    assert [each["display"] for each in lobby.wait_gapless() if "status" in each] == [None]
    assert lobby.sim.count("wall", "power") == 0


def test_a_renumbered_action_is_answered_again_unless_it_has_a_request_id(site):
    lobby = site("wall=ctouch", proxy=True)
    lobby.proxy.blackhole(directions=["up"])
    lobby.publish("displays/wall/set/key", "menu")
    named = lobby.send("displays/wall/set", {"key": "ok"})
    lobby.sim.wait_requests(2, op="set", property="key")
    lobby.proxy.cut()
    assert lobby.set("wall", volume=1)["status"] == "ok"
    results = [each for each in lobby.wait_gapless() if "status" in each]
    assert sorted(each.get("error", {}).get("code", "ok")
                  for each in results if each["request_id"] is None) == ["interrupted", "ok"]
    assert [each["status"] for each in results if each["request_id"] == named] == ["ok"]
    assert lobby.sim.count("wall", "key") == 2


def test_a_dot_in_the_prefix_comes_back_as_a_slash(site):
    lobby = site("wall=ctouch", mqtt={"prefix": "acme.signs"}, wait=False)
    lobby.watcher.wait("acme/signs/lobby/displays/wall/state", stale=False)
    lobby.watcher.wait("acme/signs/lobby/availability")
    done = panelctl(lobby, "set", "lobby/wall", "volume=7", "--prefix", "acme.signs")
    assert done.returncode == 0, done.stderr
    assert lobby.sim.get("wall", "volume") == 7


def test_panelctl_knows_a_named_site_and_says_that_it_cannot_list_them(site):
    lobby = site("wall=ctouch", "menu=neovo-qx")
    report = json.loads(panelctl(lobby, "status", "lobby", "--json").stdout)
    assert report["complete"] and (report["counts"]["on"], report["counts"]["answering"]) == (1, 1)
    assert panelctl(lobby, "set", "--site", "lobby", "--group", "all", "volume=7").returncode == 0

    lobby.agent.stop()
    done = panelctl(lobby, "status")
    assert done.returncode == 3 and "(incomplete)" in done.stdout and WILDCARD in done.stderr
    done = panelctl(lobby, "set", "--group", "all", "volume=8")
    assert done.returncode == 1 and WILDCARD in done.stderr

    assert len(lobby.watcher.retained()) == 10
    assert "cleared 10 " in panelctl(lobby, "forget", "lobby").stdout
    assert lobby.watcher.retained() == {}


def test_the_console_completes_each_site_that_speaks_and_warns_of_the_rest(rig, site):
    lobby = site("wall=ctouch", "menu=neovo-qx")
    publish_site(lobby.watcher, "quiet", {"wall": {}})
    console = Console(rig, lobby.broker)
    assert lobby.set("wall", volume=7)["status"] == "ok"
    console.wait_display("lobby", "menu", status="answering", info={"dialect": "neovo-qx"})
    assert console.run(site="lobby", display="menu", set={"volume": 9})[0]["status"] == "ok"

    fleet = console.get("/api/fleet")
    assert [each["site"] for each in fleet["sites"]] == ["lobby"] and WILDCARD in fleet["missing"]
    assert "\npaneld_console_sites_listed 0\n" in console.request("GET", "/metrics").text
