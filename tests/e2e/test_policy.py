"""The policy in the running agent. Its calendar is tested in simulated time, in tests/unit."""
import datetime

from harness import DIALECTS, Clock, display

HOLD_INPUT = [{"group": "all", "keep": {"input": "hdmi2"}}]


def hours(start, end):
    """A window from `start` to `end` hours from now, in UTC."""
    now = datetime.datetime.now(datetime.timezone.utc)
    return {key: (now + datetime.timedelta(hours=offset)).strftime("%H:%M")
            for key, offset in (("from", start), ("to", end))}


def offer(lobby, payload, retain=True):
    since = lobby.mark()
    lobby.publish("policy/set", payload, retain=retain)
    return lobby.wait_retained("policy", since=since)


def wait_for_reviews(lobby, name):
    """Long enough for the policy, which is reviewed each second, to have acted."""
    lobby.watcher.wait_many(3, lobby.topic(f"displays/{name}/telemetry"), since=lobby.mark())


def test_settings_are_put_back_in_every_dialect(site):
    lobby = site(*(f"{dialect}={dialect}" for dialect in DIALECTS), policy=HOLD_INPUT)
    assert lobby.wait_retained("policy", source="file", error=None)["rules"] == HOLD_INPUT
    for name in DIALECTS:
        lobby.wait_event(display=name, property="input", to="hdmi2", cause="policy")

    since = lobby.mark()
    lobby.sim.set("all", input="hdmi1")
    for name in DIALECTS:
        lobby.wait_event(display=name, to="hdmi1", cause="display", since=since)
        lobby.wait_event(display=name, to="hdmi2", cause="policy", since=since)
        assert lobby.sim.get(name, "input") == "hdmi2"
    assert lobby.find("results") == []


def test_opening_hours_hold_from_a_start_at_any_hour_with_no_broker(site, rig):
    power = {"keep": {"power": True}, "otherwise": {"power": False}}
    opened = [display(f"open-{each}", each, groups=["open"], sim={"power": False},
                      **({"mac": True} if each == "ctouch" else {})) for each in DIALECTS]
    closed = [display(f"shut-{each}", each, groups=["shut"]) for each in DIALECTS]
    lobby = site(*opened, *closed, wait=False, env={"TZ": "UTC"},
                 mqtt={"url": f"mqtt://127.0.0.1:{rig.port()}"},
                 policy=[{"group": "open", **hours(-2, 2), **power},
                         {"group": "shut", **hours(2, 4), **power}])
    for dialect in DIALECTS:
        lobby.sim.wait_value(f"open-{dialect}", power=True)
        lobby.sim.wait_value(f"shut-{dialect}", power=False)


def test_a_scaled_volume_is_corrected_once(site):
    lobby = site("wall=neovo-qm", policy=[{"display": "wall", "keep": {"volume": 50}}])
    lobby.wait_event(property="volume", cause="policy")
    wait_for_reviews(lobby, "wall")
    assert lobby.sim.count("wall", "volume") == 1


def test_a_command_overrides_the_rule_even_across_a_restart(site):
    lobby = site("wall=neovo-qx", "other=neovo-qx", policy=HOLD_INPUT)
    lobby.wait_event(display="wall", cause="policy")
    assert lobby.set("wall", input="dp")["status"] == "ok"
    lobby.agent.kill()
    lobby.sim.set("other", input="dp")
    lobby.start()
    lobby.sim.wait_value("other", input="hdmi2")
    wait_for_reviews(lobby, "wall")
    assert lobby.sim.get("wall", "input") == "dp"


def test_an_override_that_has_ended_is_not_revived_by_a_slow_clock(rig, site):
    clock = Clock(rig)
    lobby = site("wall=ctouch", env=clock.env, policy=[{"display": "wall", "keep": {"volume": 11}}])
    assert lobby.set("wall", volume=11)["status"] == "ok"
    lobby.agent.stop()
    clock.set(7200)
    lobby.start()
    wait_for_reviews(lobby, "wall")
    assert lobby.set("wall", volume=-1)["status"] == "rejected"  # its result syncs the database
    lobby.agent.kill()
    clock.set(0)
    lobby.sim.set("wall", volume=5)
    lobby.start()
    lobby.sim.wait_value("wall", volume=11)


def test_published_rules_replace_the_files_and_outlast_a_crash(site):
    lobby = site("wall=ctouch", policy=[{"display": "wall", "keep": {"volume": 11}}], proxy=True)
    lobby.sim.wait_value("wall", volume=11)
    answer = offer(lobby, [{"Display": "WALL", "keep": {"Volume": "22"}}], retain=False)
    lobby.agent.kill()
    assert (answer["source"], answer["error"]) == ("mqtt", None)
    assert answer["rules"] == [{"display": "wall", "keep": {"volume": 22}}]

    lobby.proxy.refuse()
    lobby.sim.set("wall", volume=5)
    lobby.start(wait=False)
    lobby.sim.wait_value("wall", volume=22)

    since = lobby.mark()
    lobby.proxy.restore()
    lobby.wait_online(since=since)
    assert offer(lobby, "")["source"] == "file"
    lobby.sim.wait_value("wall", volume=11)


def test_bad_rules_are_refused_and_the_old_ones_stay(site):
    lobby = site("wall=neovo-qx")
    assert offer(lobby, HOLD_INPUT)["error"] is None
    for payload, cause in [
        ([{"display": "wall", "keep": {"volume": 130}}], "0 to 100"),
        ([{"display": "wal", "keep": {"volume": 1}}], "wall"),
        ("[{", "JSON"),
        ("[" + " " * 256 * 1024 + "]", "256 KiB"),
    ]:
        answer = offer(lobby, payload, retain=False)
        assert cause in answer["error"]
        assert (answer["source"], answer["rules"]) == ("mqtt", HOLD_INPUT)
    assert offer(lobby, HOLD_INPUT)["error"] is None


def test_removing_a_display_leaves_the_other_published_rules_in_force(site):
    lobby = site("wall=neovo-qx", "gone=neovo-qx")
    rules = [{"display": name, "keep": {"volume": 3}} for name in ("wall", "gone")]
    assert offer(lobby, rules)["rules"] == rules
    del lobby.config["links"][1]
    lobby.agent.reload()
    answer = lobby.wait_retained("policy", rules=rules[:1], source="mqtt")
    assert "gone" in answer["error"]
    lobby.wait_event(display="wall", to=3, cause="policy")
    lobby.sim.set("wall", volume=50)
    lobby.sim.wait_value("wall", volume=3)
