"""The two promises, against what each earlier release really wrote: see record_release.py."""
import collections
import datetime
import json
import re
import shutil
import time

import pytest
import yaml

from harness import Clock, binary, display, in_seconds, pty, tcp
from harness.release import (RELEASES, fields_of, guarded_site, is_discovery, kind_of, links_of,
                             panelctl_status, take_step)

EXAMPLES = sorted(RELEASES.glob("*/*.yaml"))
assert EXAMPLES, "with no examples, pytest would skip their test"


@pytest.fixture(params=sorted(RELEASES.iterdir()), ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def recorded(release):
    return json.loads((release / "messages.json").read_text())


def assert_nothing_went_wrong(lobby):
    assert lobby.broker.log_lines("Received PUBLISH from paneld-lobby")
    assert lobby.broker.log_lines("Denied") == []
    assert lobby.wait_retained("health")["problems"] == []
    assert [each["problems"] for each in lobby.find("health") if each["problems"]] == []


def types_by_field(payloads):
    found = collections.defaultdict(set)
    for payload in payloads:
        for path, kind in fields_of(payload):
            found[path].add(kind)
    return found


def assert_fields_remain(what, old_payloads, new_payloads):
    new = types_by_field(new_payloads)
    for path, types in types_by_field(old_payloads).items():
        # A list may be empty today, and a display's value is null until it is read.
        assert path in new or path.endswith("[]"), f"{what} has lost {path}"
        allowed = types | {"null"} if re.search("/(state|telemetry)$", what) else types
        assert new[path] <= allowed or types == {"null"}, f"{what}: {path} was {types}"


def known(values):
    return {key: value for key, value in values.items() if value is not None}


def assert_same_answer(step, old, new):
    def essence(answer):
        kept = ("display", "request_id", "status", "type", "source", "rules", "more", "cause")
        error = answer.get("error")
        return {**{key: answer[key] for key in kept if key in answer},
                "error": error["code"] if isinstance(error, dict) else bool(error),
                "assumed": answer.get("assumed", []),
                "records": [essence(each) for each in answer.get("records", [])]}

    assert essence(new) == essence(old), step
    assert known(old.get("values", {})).items() <= new.get("values", {}).items(), step


def test_its_commands_get_the_same_answers_under_its_access_rules(rig, release, recorded):
    lobby = guarded_site(rig, (release / "mosquitto.acl").read_text(), links_of(recorded["links"]),
                         home_assistant=True, telemetry_interval="300ms")
    lobby.start()
    for step in recorded["steps"]:
        old_answers = step.pop("answers")
        new_answers = take_step(lobby, step)
        assert len(new_answers) == len(old_answers) > 0, step
        for old, new in zip(old_answers, new_answers):
            assert_same_answer(step, old, new)
    lobby.wait_state("left", alerts=["fan1_failure"])
    lobby.watcher.wait_many(2 * len(lobby.displays), lobby.topic("displays/+/telemetry"),
                            since=lobby.mark())

    assert_nothing_went_wrong(lobby)
    assert sorted({each.topic for each in lobby.watcher.messages}) == recorded["topics"]
    old, new = collections.defaultdict(list), collections.defaultdict(list)
    for each in recorded["published"]:
        old[kind_of(each["topic"], each["payload"])].append(each["payload"])
    for each in lobby.watcher.messages[:]:
        new[kind_of(each.topic, each.value)].append(each.value)
    for kind in old:
        assert_fields_remain(kind, old[kind], new[kind])

    retained = lobby.watcher.retained()
    assert {topic for topic in retained if not is_discovery(topic)} == set(recorded["healthy"])
    entities = {f"{part['platform']} {part.get('unique_id')}"
                for topic in filter(is_discovery, retained)
                for part in retained[topic]["components"].values()}
    assert set(recorded["entities"]) - entities == set()


def example_text(path, folder):
    """With a site's name, which this machine's may not do for, and a password file that exists."""
    (folder / "password").write_text("example")
    text = re.sub(r"password_file: \S+", "password_file: password", path.read_text())
    # The packaged file offers a ca_file "with mqtts://".
    if re.search(r"(?m)^ *ca_file:", text):
        text = text.replace("mqtt://", "mqtts://")
    return text if re.search("(?m)^site:", text) else text + "site: lobby\n"


def simulated(link):
    """The same link and displays, with the manuals' timing, but on the simulator."""
    displays = [display(**{"address": 1, **each}) for each in link.pop("displays")]
    for each in displays:
        each.config.pop("wake_address", None)
    kind = pty if link.pop("serial", None) else tcp
    link.pop("tcp", None)
    return kind(*displays, quick=False, sim={"interval": "off"}, **link)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_its_example_runs_with_no_warning_and_no_problem(rig, path):
    text = example_text(path, rig.folder)
    (rig.folder / "example.yaml").write_text(text)
    checked = rig.run("paneld", "--config", "example.yaml", "--check")
    assert checked.returncode == 0, checked.stderr
    assert [line for line in checked.stderr.splitlines() if "_file (No such" not in line] == []

    config = yaml.safe_load(text)
    for key in ("site", "mqtt", "storage", "telemetry_interval"):
        config.pop(key, None)
    links = [simulated(link) for link in config.pop("links")]
    # Inside every example's opening hours, so that the displays answer.
    today = datetime.datetime.now().replace(hour=12)
    clock = Clock(rig, (today + datetime.timedelta(7 - today.weekday())).timestamp() - time.time())
    lobby = guarded_site(rig, (path.parent / "mosquitto.acl").read_text(), links, env=clock.env,
                         **config)
    lobby.start(wait=False)
    for name in [None, *lobby.displays]:
        lobby.wait_online(name)
    for name in lobby.displays:
        lobby.wait_telemetry(name)
    lobby.settle()
    assert_nothing_went_wrong(lobby)


def test_its_database_opens_whole(rig, site, release):
    stored = json.loads((release / "database.json").read_text())
    records, epoch = stored["records"], stored["remembered"]["epoch"]
    clock = Clock(rig, stored["stopped"] + 30 - time.time())
    lobby = site(*links_of(stored["links"]), env=clock.env, start=False)
    for suffix in ("", "-wal"):
        shutil.copyfile(release / f"paneld.db{suffix}", f"{lobby.database}{suffix}")
    for name in stored["states"]:
        lobby.sim.fault(name, "silent")
    lobby.start(wait=False)

    for name, old in stored["states"].items():
        new = lobby.wait(f"displays/{name}/state")
        assert set(old.pop("alerts")) == set(new["alerts"]) - {"unreachable"} and new["stale"]
        assert new["updated"] is not None and old.pop("updated") and not old.pop("stale")
        assert known(old).items() <= new.items()
    lobby.sim.set("fans", fan2_failure=True)
    lobby.sim.clear()

    policy = lobby.wait_retained("policy", source="mqtt", error=None)
    assert policy["rules"] == stored["policy"]["rules"]
    assert lobby.wait_result(request_id="unfinished-setting")["status"] == "ok"
    assert lobby.wait_result(request_id="unfinished-action")["error"]["code"] == "interrupted"
    assert lobby.set("wall", key="menu", request_id="remembered") == stored["remembered"]
    # The policy is held, but for the backlight, which a command has overridden.
    assert lobby.get("wall", "backlight")["values"] == {"backlight": 33}
    lobby.wait_event(display="wall", property="mute", to=True, seq=lambda seq: seq > len(records))
    lobby.sim.set("wall", mute=False)
    lobby.sim.wait_value("wall", mute=True, volume=12)
    assert [lobby.sim.count("wall", key) for key in ("backlight", "key")] == [0, 0]

    backlog = [each for each in records if each["seq"] in stored["undelivered"]]
    rig.wait_until(lambda: set(stored["undelivered"]) <= set(lobby.numbered()), "the backlog")
    assert backlog and [lobby.numbered()[each["seq"]] for each in backlog] == backlog
    history = [each for kind in ("events", "results", "telemetry")
               for each in lobby.history(kind)["records"]]
    assert sorted(history, key=lambda each: each["seq"])[:len(records)] == records
    start = lobby.wait_event(event="start", seq=lambda seq: seq > len(records))
    assert start["epoch"] == epoch
    lobby.wait_state("fans", stale=False, alerts=["fan1_failure", "fan2_failure"])
    lobby.settle()  # so that an event that is still on its way has arrived
    assert lobby.find("events", type="alert", display="fans",
                      seq=lambda seq: seq > len(records)) == []


def play_site(watcher, retained):
    for topic, payload in retained.items():
        now = {key: in_seconds(0) for key in ("time", "updated") if key in payload}
        watcher.publish(topic, {**payload, **now} if now else payload, retain=True)


def test_panelctl_sees_its_site_as_its_own_panelctl_did(rig, recorded):
    broker = rig.broker()
    watcher = rig.watcher(broker)
    for moment, exit_code in (("healthy", 0), ("alerting", 1)):
        play_site(watcher, recorded[moment])
        old, new = recorded["status"][moment], panelctl_status(rig, broker)
        assert new["exit"] == old["exit"] == exit_code, new
        assert_fields_remain("status", [old["output"]], [new["output"]])
        assert statuses(new["output"]) == statuses(old["output"])


def statuses(output):
    return {(each["site"], each["display"]): each["status"] for each in output["displays"]}


def test_panelctl_commands_its_site_in_words_that_it_knows(rig, recorded):
    broker = rig.broker()
    watcher = rig.watcher(broker)
    play_site(watcher, recorded["healthy"])
    step = next(each for each in recorded["steps"] if each.get("topic", "").endswith("wall/set"))
    panelctl = rig.background("panelctl", [*binary("panelctl"), "set", "lobby/wall", "volume=50",
                                           "--url", broker.url])
    command = watcher.wait(step["topic"])
    assert set(command.value) == {"volume", "request_id", "expires_at"}
    watcher.publish("paneld/lobby/results",
                    {**step["answers"][0], "request_id": command["request_id"]})
    assert panelctl.wait_exit() == 0
    assert panelctl.log_lines("lobby/wall: ok .*volume=50")
