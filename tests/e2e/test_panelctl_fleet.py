"""`panelctl` through the broker, against real agents."""
import csv
import datetime
import io
import json
import signal

import pytest

from harness import binary, display


def run(site, *words, code=0):
    done = site.rig.run("panelctl", *words, "--url", site.broker.url)
    assert done.returncode == code, done.stdout + done.stderr
    return done


def outcomes(done):
    return {f"{each['site']}/{each['display']}": each.get("error", {}).get("code", each["status"])
            for each in json.loads(done.stdout)["results"]}


@pytest.fixture
def lobby(site):
    return site(display("wall", "neovo-qm", groups=["menu"]), "board=ctouch")


@pytest.fixture
def shop(site, lobby):
    return site(display("till", "neovo-qx", groups=["menu"]), name="shop", broker=lobby.broker)


def test_status_follows_an_alert_and_a_dead_site(lobby, shop):
    assert "2 of 2 sites online; 3 displays: 1 answering, 2 on\n" in run(lobby, "status").stdout
    lobby.sim.set("wall", temperature=85)
    lobby.wait_state("wall", alerts=["overheat"])
    shop.agent.kill()
    shop.wait_offline()
    found = json.loads(run(lobby, "status", "--json", code=1).stdout)["displays"]
    assert [(each["display"], each["status"]) for each in found] == [
        ("wall", "alerting"), ("till", "unknown"), ("board", "on")]


def test_set_and_get_one_display(lobby):
    done = run(lobby, "set", "lobby/board", "volume=30", "input=HDMI 2")
    assert done.stdout == "lobby/board: ok volume=30 input=hdmi2\n"
    assert lobby.sim.get("board", "volume") == 30
    expiry = lobby.wait("displays/board/set")["expires_at"].replace("Z", "+00:00")
    assert datetime.datetime.fromisoformat(expiry) > datetime.datetime.now(datetime.timezone.utc)
    lobby.sim.set("board", backlight=7)
    assert run(lobby, "get", "lobby/board", "backlight").stdout.split() == ["backlight", "7"]
    assert "0 to 100" in run(lobby, "set", "lobby/board", "volume=130", code=1).stdout
    assert run(lobby, "set", "lobby/BOARD", "volume=1").stdout == "lobby/board: ok volume=1\n"
    for target, complaint in [
        ("lobby/nope", "no display named nope\n"), ("lobby/wal", "did you mean wall?"),
        ("lobby/menu", "that is a group"), ("--group=meun", "did you mean menu?"),
    ]:
        assert complaint in run(lobby, "set", target, "volume=1", code=1).stderr


def test_a_group_is_a_sites_or_the_fleets(lobby, shop):
    assert outcomes(run(lobby, "set", "--group", "menu", "brightness=20", "--json")) == {
        "lobby/wall": "ok", "shop/till": "ok"}
    words = ["set", "--site", "shop", "--group", "menu", "brightness=40", "--json"]
    assert outcomes(run(lobby, "set", "shop", "--group", "menu", "power=on", "--json")) == {
        "shop/till": "ok"}
    assert run(lobby, "get", "shop/till", "power").stdout.endswith("true (assumed, not read)\n")
    assert outcomes(run(lobby, *words)) == {"shop/till": "ok"}
    assert (lobby.sim.get("wall", "brightness"), shop.sim.get("till", "brightness")) == (20, 40)


def test_set_names_each_display_that_failed_or_is_away(lobby, shop):
    lobby.sim.fault("board", "refuse", op="set")
    shop.agent.stop()
    shop.wait_offline()
    done = run(lobby, "set", "--group", "all", "input=hdmi2", "--json", code=1)
    assert outcomes(done) == {
        "lobby/wall": "ok", "lobby/board": "refused", "shop/till": "site_offline"}
    assert "will still run it" in done.stderr


def test_a_command_that_nobody_waits_for_expires(lobby):
    lobby.agent.signal(signal.SIGSTOP)
    done = run(lobby, "set", "lobby/board", "volume=77", "--timeout", "2s", code=1)
    lobby.agent.signal(signal.SIGCONT)
    assert done.stdout.startswith("lobby/board: unanswered (timeout")
    assert lobby.wait_result(display="board")["status"] == "expired"
    assert lobby.sim.count("board", "volume") == 0


def test_a_result_lost_with_the_connection_is_asked_for_again(rig, lobby):
    proxy = rig.proxy(lobby.broker)
    lobby.agent.signal(signal.SIGSTOP)
    command = rig.background(
        "set", [*binary("panelctl"), "set", "lobby/board", "key=menu", "--url", proxy.url])
    lobby.wait("displays/board/set")
    proxy.refuse()
    lobby.agent.signal(signal.SIGCONT)
    lobby.wait_result(display="board", status="ok")
    proxy.restore()
    assert command.wait_exit() == 0 and command.log() == "lobby/board: ok\n"
    assert lobby.sim.count("board", "key") == 1


def test_watch_prints_events_and_outlasts_the_broker(rig, lobby):
    proxy = rig.proxy(lobby.broker)
    watch = rig.process("watch", [*binary("panelctl"), "watch", "lobby/wall", "--url", proxy.url])
    watch.wait_log("Watching")
    proxy.cut()
    watch.wait_log("connected again")
    assert lobby.set("board", volume=3)["status"] == "ok"
    lobby.sim.set("wall", temperature=85)
    assert "lobby/wall" in watch.wait_log("alert.*overheat")
    lobby.publish("events", {"display": "wall", "type": "\x1b[2J\x9bodd", "a\x07": "\x1b]0;x"})
    assert watch.wait_log("odd").isprintable()
    assert watch.stop() == 0 and "board" not in watch.log()


def test_watch_stops_after_a_count_or_a_time(lobby):
    done = run(lobby, "watch", "lobby/WALL", "--telemetry", "--json", "--count", 1)
    assert json.loads(done.stdout)["display"] == "wall" and "no display" not in done.stderr
    done = run(lobby, "watch", "nowhere", "--count", 1, "--timeout", "100ms", code=1)
    assert done.stdout == "" and "no site named nowhere" in done.stderr
    assert "did you mean wall?" in run(lobby, "watch", "lobby/wal", "--timeout", "1ms").stderr


def test_history_pages_through_everything(site):
    lobby = site("board=ctouch")
    for number in range(520):
        lobby.send("displays/board/set", {"request_id": f"r{number}", "volume": -1}, wait=False)
    lobby.wait_result(request_id="r519")
    words = ["history", "lobby/board", "--kind", "results", "--json"]
    assert [each["request_id"] for each in json.loads(run(lobby, *words, "--since", "1h").stdout)
            ] == [f"r{number}" for number in range(520)]
    assert len(json.loads(run(lobby, *words, "--limit", 3).stdout)) == 3
    assert json.loads(run(lobby, *words, "--until", "2001-01-01").stdout) == []
    assert run(lobby, "history", "lobby/BOARD").stderr == ""
    assert "started" in run(lobby, "history", "lobby").stdout
    lobby.agent.stop()
    lobby.wait_offline()
    assert "offline" in run(lobby, *words, code=3).stderr


def test_csv_holds_no_formula_and_keeps_numbers(site):
    lobby = site(display("left", "neovo-po", sim={"temperature": -12}))
    for name in ("=1+1", "@SUM(A1)", '-2,"x"'):
        lobby.command("displays/left/set", {"request_id": name, "volume": 101})
    lobby.wait_telemetry("left", temperature=-12)

    def column(kind, name):
        text = run(lobby, "history", "lobby", "--kind", kind, "--csv").stdout
        return [row[name] for row in csv.DictReader(io.StringIO(text))]

    assert column("results", "request_id") == ["'=1+1", "'@SUM(A1)", "'-2,\"x\""]
    assert "-12" in column("telemetry", "temperature")
    # The columns follow the table of properties, and spreadsheets rely on the released order.
    text = run(lobby, "history", "lobby", "--kind", "telemetry", "--csv").stdout
    assert text.lstrip("\ufeff").startswith("seq,epoch,time,display,power,temperature,temperature2,"
                                            "ambient_light,fan1_failure,fan2_failure,signal,")


def test_a_policy_is_retained_only_once_the_site_takes_it(rig, lobby):
    rules = rig.folder / "rules.yaml"
    rules.write_text("policy:\r\n  - group: menu\r\n    keep: {brightness: 33}\r\n", "utf-16")
    assert run(lobby, "policy", "apply", rules, "lobby").stdout == "lobby: applied\n"
    lobby.sim.wait_value("wall", brightness=33)
    good = lobby.watcher.retained(lobby.topic("policy/set"))
    shown = run(lobby, "policy", "show", "lobby").stdout

    rules.write_text("- {display: wall, keep: {brightness: 333}}")
    assert "0 to 100" in run(lobby, "policy", "apply", rules, "lobby", code=1).stdout
    assert good and lobby.watcher.retained(lobby.topic("policy/set")) == good
    assert "refused" in run(lobby, "policy", "show", code=1).stdout

    rules.write_text(shown)
    run(lobby, "policy", "apply", rules, "lobby")
    assert json.loads(run(lobby, "policy", "show", "--json").stdout)[0]["policy"]["rules"] == [
        {"group": "menu", "keep": {"brightness": 33}}]
    run(lobby, "policy", "clear", "lobby")
    lobby.wait_retained("policy", source="file")
    assert lobby.watcher.retained(lobby.topic("policy/set")) == {}


def test_a_policy_waits_for_an_offline_site_only_by_force(rig, lobby):
    (rig.folder / "rules.json").write_text('[{"display": "board", "keep": {"volume": 9}}]')
    lobby.agent.stop()
    lobby.wait_offline()
    assert "--force" in run(lobby, "policy", "apply", "rules.json", "lobby", code=3).stderr
    run(lobby, "policy", "apply", "rules.json", "lobby", "--force")
    lobby.start()
    lobby.sim.wait_value("board", volume=9)


@pytest.mark.parametrize("text, complaint", [
    ("", "rules.yaml:1: expected a list of rules"),
    ("policy:\n", "rules.yaml:1: expected a list of rules"),
    ("- group: a\n  group: b\n", "rules.yaml:2: group is repeated"),
    (f"- group: {'x' * 300000}\n", "256 KiB"),
], ids=["empty", "no-rules", "repeat", "large"])
def test_a_bad_policy_file_is_refused_unsent(rig, text, complaint):
    (rig.folder / "rules.yaml").write_text(text)
    done = rig.run("panelctl", "policy", "apply", "rules.yaml", "lobby",
                   "--url", f"mqtt://127.0.0.1:{rig.port()}")
    assert done.returncode == 2 and complaint in done.stderr


def test_forget_clears_one_retired_site(rig, site, lobby):
    everything = rig.watcher(lobby.broker, topics=())
    lobby.wait_retained("health")
    lobby.wait_retained("policy")
    kept = set(everything.retained())
    old = site("door=neovo-pd", name="lobby2", broker=lobby.broker, home_assistant=True)
    old.watcher.wait_many(2, "homeassistant/device/#")
    assert "is online" in run(lobby, "forget", "lobby2", code=1).stderr
    old.agent.stop()
    old.wait_offline()
    old.publish("policy/set", "[]", retain=True)
    assert "cleared" in run(lobby, "forget", "lobby2").stdout
    assert set(everything.retained()) == kept
    assert "holds nothing" in run(lobby, "forget", "lobby2", code=1).stderr


def test_a_name_that_is_nearly_right_gets_the_right_one(lobby):
    for words, code, meant in [
            ("history lobby/wal", 1, "wall"), ("get lobby/wal", 1, "wall"),
            ("set lobby/wal volume=3", 1, "wall"), ("watch lobby/wal --timeout 100ms", 0, "wall"),
            ("set --site lobby --group men volume=3", 1, "menu"),
            ("set --group al volume=3", 1, "all"), ("status loby", 3, "lobby"),
            ("history loby/wall", 3, "lobby"), ("get loby/wall", 1, "lobby"),
            ("policy show loby", 3, "lobby"), ("forget loby", 1, "lobby"),
            ("watch loby --timeout 100ms", 0, "lobby")]:
        assert f"did you mean {meant}?" in run(lobby, *words.split(), code=code).stderr, words


def test_a_result_keeps_its_note(lobby):
    assert "volume_step" in run(lobby, "set", "lobby/wall", "volume=+5").stdout
    result, = json.loads(run(lobby, "set", "lobby/wall", "volume=+6", "--json").stdout)["results"]
    assert result["values"] == {"volume": 6} and "volume_step" in result["note"]


@pytest.mark.parametrize("words", ["forget lobby --f", "policy clear lobby --forc"])
def test_force_is_never_abbreviated(rig, words):
    done = rig.run("panelctl", *words.split(), "--url", f"mqtt://127.0.0.1:{rig.port()}")
    assert done.returncode == 2 and "never abbreviated" in done.stderr
