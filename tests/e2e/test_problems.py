"""`panelctl`, the console and /metrics agree on what is a problem, for old sites and new."""
import csv
import io
import json

import pytest

from harness import binary, in_seconds, matches, pty
from harness.console import FEATURES, Console, health, publish_site

AVAILABILITY = "displays/wall/availability"
SINCE = "2026-01-05T08:01:30.000Z"
DOOR = {"door_open": {"label": "Door <b>open</b>", "severity": "critical"}}
LOSSY = {"requests": 473, "timeouts": 347}
NO_CABLE = "link /dev/ttyUSB0 is down"


def link(**fields):
    return [{"link": "/dev/ttyUSB0", "state": "up", "displays": ["wall"], **fields}]


def case(code, status, problem=None, state=None, available="online", old=False, **of_health):
    """`code` is the exit code, `status` the display's, and `problem` part of the site's."""
    return locals()


CASES = {
    "sound": case(0, "on", links=link(problem=None), problems=[]),
    "sound-old": case(0, "on", old=True, links=link(requests=473, timeouts=3)),
    "late": case(0, "on", age=70),
    "silent": case(1, "unknown", "site silent since 20", age=181),
    "silent-old": case(1, "unknown", "site silent", old=True, age=181),
    "silent-alerting": case(1, "unknown", "site silent", {"alerts": ["overheat"]}, age=181),
    "silent-soon": case(1, "unknown", "site silent", age=31, interval_s=10),
    "seldom": case(0, "on", age=1000, interval_s=600),
    "ahead": case(3, "on", age=-86400),
    "deaf": case(1, "on", "no command can come", problems=["no command can come"]),
    "cut": case(1, "on", NO_CABLE, links=link(state="down", problem=NO_CABLE), problems=[NO_CABLE]),
    "lossy": case(1, "on", "most time out", links=link(problem="most time out"), problems=[]),
    "lossy-at-night": case(0, "on", links=link(problem=None, **LOSSY), problems=[]),
    "cut-old": case(1, "on", "/dev/ttyUSB0 down", old=True, links=link(state="down")),
    "lossy-old": case(1, "on", "347 of 473", old=True, links=link(**LOSSY)),
    "asleep-old": case(0, "standby", None, {"power": False, "stale": True}, "offline", old=True,
                       links=link(**LOSSY)),
    "wanted-off": case(0, "standby", None, {"power": None, "stale": True, "held": {"power": False}},
                       "offline"),
    "dark": case(1, "unreachable", None, {"power": False, "stale": True, "alerts": ["dark"],
                                          "held": {"power": True}}, "offline"),
    "dark-answering": case(1, "alerting", None, {"power": False, "alerts": ["dark"]}),
    "faulty-asleep": case(1, "alerting", None, {"power": False, "alerts": ["backlight_fault"]},
                          "offline"),
    "gone-old": case(1, "unreachable", None, {"stale": True}, "offline", old=True),
    "starting": case(3, "unknown", None, {"stale": True}, None, uptime_s=0),
    "starting-old": case(3, "unknown", None, {"stale": True}, None, old=True, uptime_s=0),
    "rereading": case(3, "unknown", None, {"stale": True, "unverified": ["volume"]}),
}


@pytest.fixture
def broker(rig):
    return rig.broker()


@pytest.fixture
def watcher(rig, broker):
    return rig.watcher(broker)


@pytest.fixture
def panelctl(rig, broker):
    def run(*words, code=0):
        done = rig.run("panelctl", *words, "--url", broker.url)
        assert done.returncode == code, (words, done.stdout + done.stderr)
        return done

    return run


def test_every_client_gives_the_same_status(rig, broker, watcher, panelctl):
    for name, each in CASES.items():
        topics = {"health": health(**each["of_health"]), AVAILABILITY: each["available"]}
        publish_site(watcher, name, {"wall": each["state"] or {}}, topics=topics,
                     features=None if each["old"] else FEATURES)
    console = Console(rig, broker)
    metrics = console.metrics()
    report = json.loads(panelctl("status", "--json", code=1).stdout)
    assert report["complete"] and not console.log_lines("lacks")
    sites = {each["site"]: each for each in report["sites"]}
    displays = {each["site"]: each for each in report["displays"]}

    for name, each in CASES.items():
        assert "the broker lacks" not in panelctl("status", name, code=each["code"]).stderr
        site, wall = sites[name], displays[name]
        assert wall["status"] == each["status"], name
        assert len(site["problems"]) == bool(each["problem"]), name
        assert all(each["problem"] in text for text in site["problems"]), name
        assert bool(site["problem"] or wall["problem"]) == (each["code"] == 1), name
        assert ("unknown so far" in (wall["note"] or "")) == (
            each["code"] == 3 and name != "ahead"), name

        shown = console.get(f"/api/sites/{name}")
        assert (shown["status"], len(shown["problems"])) == (site["status"], len(site["problems"]))
        assert len(shown["link_problems"]) == bool(site["problem"] and "links" in each["of_health"])
        shown = console.get(f"/api/sites/{name}/displays/wall")
        assert (shown["status"], bool(shown["problem"])) == (wall["status"], bool(wall["problem"]))

        own = f'site="{name}",display="wall"'
        silent = name.startswith("silent")
        assert metrics[f'paneld_display_status{{{own},status="{each["status"]}"}}'] == 1
        assert metrics[f"paneld_display_problem{{{own}}}"] == bool(wall["problem"])
        assert metrics[f'paneld_site_silent{{site="{name}"}}'] == silent
        assert metrics[f'paneld_site_up{{site="{name}"}}'] == (not silent)
        assert sum(key.startswith(f'paneld_site_problem{{site="{name}"') for key in metrics) == len(
            site["problems"])
    assert "in the future" in sites["ahead"]["note"]
    alerts = [key for key in metrics if "_alert{" in key]
    assert any('site="dark-answering"' in key for key in alerts)
    assert not any('site="silent' in key for key in alerts)


def test_a_site_that_died_while_its_broker_was_down_is_silent(rig, site):
    lobby = site("wall=neovo-qm")
    last = lobby.wait_retained("health")
    lobby.broker.stop()
    lobby.agent.kill()
    lobby.broker.start()
    lobby.watcher.wait_connected()
    # Mosquitto may send wills as it stops, which one that is killed can't.
    lobby.publish("availability", "online", retain=True)
    lobby.publish("health", {**last, "time": in_seconds(-180)}, retain=True)

    def run(*words):
        done = rig.run("panelctl", *words, "--url", lobby.broker.url)
        return done.returncode, done.stdout + done.stderr

    code, text = run("status")
    assert code == 1 and text.startswith("0 of 1 sites online, 1 silent; 1 display: 1 unknown")
    assert "hdmi" not in text
    code, text = run("policy", "show")
    assert code == 0 and text.startswith("# lobby (silent)")
    for words, expected in [("get lobby/wall --timeout 1s", 1), ("watch --timeout 100ms", 0),
                            ("set lobby/wall volume=3 --timeout 1s", 1), ("forget lobby", 1),
                            ("history lobby", 3), ("policy clear lobby", 3)]:
        code, text = run(*words.split())
        assert code == expected and "silent" in text, (words, text)

    lobby.start()
    lobby.wait_retained("health", time=lambda time: time > last["time"])
    assert run("status")[1].startswith("1 of 1 sites online")


def test_a_connected_client_goes_by_when_health_arrives(rig, broker, watcher):
    publish_site(watcher, "shop", {"wall": {}}, features=FEATURES,
                 topics={"health": health(age=7200)})
    console = Console(rig, broker)
    watch = rig.process("watch", [*binary("panelctl"), "watch", "--url", broker.url])
    watch.wait_log("1 site is silent")
    assert console.get("/api/sites/shop")["status"] == "silent"

    watcher.publish("paneld/shop/health", health(age=7200), retain=True)
    console.wait_get("/api/sites/shop", status="online", problem=None,
                     note="its last health was dated 120 minutes before it arrived")
    console.wait_display("shop", "wall", status="on")
    watch.wait_log("shop +availability online=(true|on) silent=(false|off)")

    watcher.publish("paneld/shop/health", health(problems=["no command can come"]))
    watch.wait_log("shop +health problems=.*no command can come")

    cursor = console.get("/api/fleet")["cursor"]
    watcher.publish("paneld/shop/health", health(age=-7200, interval_s=0.1))
    console.wait_get(f"/api/fleet?cursor={cursor}", displays=lambda found: [
        each["status"] for each in found] == ["unknown"])
    assert console.metrics()['paneld_site_silent{site="shop"}'] == 1
    watch.wait_log("shop +availability online=(false|off) silent=(true|on)")


def test_a_display_that_has_yet_to_answer_is_unknown_so_far(rig, site):
    lobby = site("wall=neovo-qm", start=False)
    lobby.config["links"][0].update(reply_timeout="5s", poll_cycle="5m")
    lobby.sim.fault("wall", "silent")
    lobby.start(wait=False)
    lobby.wait_online()
    lobby.wait_retained("health")
    done = rig.run("panelctl", "status", "--url", lobby.broker.url)
    assert (done.returncode, done.stderr) == (3, "") and "unknown so far" in done.stdout
    assert "incomplete" not in done.stdout


def test_a_real_sites_alert_is_cleared_and_its_dead_link_is_a_problem(rig, broker, site, panelctl):
    lobby = site(pty("wall=neovo-pd"), broker=broker)
    console = Console(rig, broker)

    def announce():
        lobby.sim.control("alert", "wall", "backlight_fault")
        console.wait_display("lobby", "wall", alert_details=lambda found: [
            (each["alert"], each["clearable"]) for each in found] == [("backlight_fault", True)])

    announce()
    assert "backlight_fault (critical since 20" in panelctl("status", code=1).stdout
    assert panelctl("set", "lobby/wall", "clear_alert=backlight_fault").stdout == "lobby/wall: ok\n"
    console.wait_display("lobby", "wall", alerts=[])
    assert "lacks" not in panelctl("status").stdout
    announce()
    assert console.run(group="all", set={"clear_alert": "backlight_fault"})[0]["status"] == "ok"
    console.wait_display("lobby", "wall", alerts=[])

    lobby.sim.control("unplug", "wall")
    shown = console.wait_get("/api/sites/lobby", link_problems=len)
    assert shown["problems"] == [shown["link_problems"][0]["problem"]]
    assert " is down: " in panelctl("status", code=1).stdout
    assert console.metrics()['paneld_site_problem{site="lobby",kind="link"}'] == 1


def test_an_alert_that_only_the_site_knows_is_described_everywhere(rig, broker, watcher, panelctl):
    publish_site(watcher, "shop", {"wall": {
        "alerts": ["door_open", "off_policy"], "alerts_since": {"door_open": SINCE}, "volume": 5,
        "input": "dp", "held": {"power": True, "input": "dp", "volume": 20}}},
        features=FEATURES, alerts=DOOR, topics={"health": health()})
    assert ("door_open (critical since 2026-01-05T08:01:30Z), off_policy (warning) "
            "(the policy wants volume=20)") in panelctl("status", code=1).stdout
    wall, = json.loads(panelctl("status", "--json", code=1).stdout)["displays"]
    details = wall["alert_details"]
    assert matches(details[0], {"alert": "door_open", "since": SINCE, **DOOR["door_open"]})
    assert matches(details[1], {"label": "Off policy", "since": None, "clearable": False})
    assert Console(rig, broker).metrics()[
        'paneld_display_alert_info{site="shop",display="wall",alert="door_open",'
        'label="Door <b>open</b>",severity="critical"}'] == 1

    history = rig.background("history", [*binary("panelctl"), "history", "shop", "--csv", "--url",
                                         broker.url])
    watcher.publish("paneld/shop/history", {
        "request_id": watcher.wait("paneld/shop/history/get")["request_id"], "more": False,
        "records": [{"seq": 1, "display": "wall", "type": "alert", "alert": "door_open",
                     "active": False, "lapsed": True}]})
    assert history.wait_exit() == 0
    row, = csv.DictReader(io.StringIO(history.log().lstrip("\ufeff")))
    assert json.loads(row["other"]) == {"lapsed": True, **DOOR["door_open"]}


def test_an_old_site_is_told_apart_and_sent_nothing_that_it_lacks(rig, broker, watcher, panelctl):
    publish_site(watcher, "old", {"wall": {}}, topics={"health": health()})
    publish_site(watcher, "new", {"wall": {}}, features=FEATURES, topics={"health": health()})
    assert "its agent lacks the dark alert" in panelctl("status", "old").stdout
    assert "lacks" not in panelctl("status", "new").stdout
    assert {each["site"]: each["lacks"] for each in json.loads(
        panelctl("status", "--json").stdout)["sites"]} == {"old": FEATURES, "new": []}

    for key in ("clear_alert", "Clear-Alert"):
        done = panelctl("set", "old/wall", f"{key}=backlight_fault", code=1)
        assert "not_sent (unsupported: its site's agent (0.1.0) lacks clear_alert" in done.stdout
    result, = Console(rig, broker).run(site="old", display="wall", set={"clear_alert": "overheat"})
    assert matches(result, {"status": "not_sent", "code": "unsupported"})

    sender = rig.background("set", [*binary("panelctl"), "set", "--group", "all",
                                    "clear_alert=backlight_fault", "--url", broker.url])
    command = watcher.wait("paneld/new/groups/all/set", clear_alert="backlight_fault")
    watcher.publish("paneld/new/results",
                    {"request_id": command["request_id"], "display": "wall", "status": "ok"})
    assert sender.wait_exit() == 1 and "1 ok, 0 failed, 0 unanswered, 1 not sent" in sender.log()
    assert [each.topic for each in watcher.messages if each.topic.endswith("/set")] == [
        command.topic]


def test_rules_that_are_taken_with_a_warning_show_it(rig, broker, watcher, panelctl):
    warning = "rule 1: it switches wall off, which may not wake again"
    publish_site(watcher, "shop", {"wall": {}}, features=FEATURES, topics={"health": health()})
    (rig.folder / "off.yaml").write_text("- {display: wall, keep: {power: false}}\n")

    def apply(*words):
        since = watcher.mark()
        process = rig.background("apply", [*binary("panelctl"), "policy", "apply", "off.yaml",
                                           "shop", "--url", broker.url, *words])
        for count in (1, 2):
            offers = watcher.wait_many(count, "paneld/shop/policy/set", since=since)
            watcher.publish("paneld/shop/policy", {
                "source": "mqtt", "rules": offers[0].value, "warnings": [warning],
                "updated": in_seconds(0)}, retain=True)
        assert process.wait_exit() == 0
        return process.log()

    assert f"warning: {warning}" in apply()
    assert matches(json.loads(apply("--json")), {"status": "applied", "warnings": [warning]})
    assert f"\n# Warning: {warning}\n" in panelctl("policy", "show").stdout
    panelctl("status")
