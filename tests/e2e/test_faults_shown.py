"""A fault is never shown as healthy. The timing of each rule is tested in tests/unit/agent."""
from harness import Clock, Disk, display, pty, tcp
from side_by_side import (DIALECT_OF, assert_all, events, every_dialect, link_health, outcome,
                          set_all, settled_mark, wait_polls)

DARK_TIMEOUT = 150
KEEP_ON = {"keep": {"power": True}}


def alert_event(lobby, name, alert, active=True, **options):
    return lobby.wait_event(display=name, type="alert", alert=alert, active=active, **options)


def test_a_display_that_lost_its_mains_in_standby_is_dark_once_it_is_wanted_on(site):
    by_policy = [*every_dialect(tcp, "-tcp", groups=["shop"], mac=True),
                 *every_dialect(pty, "-pty", groups=["shop"])]
    lobby = site(*by_policy, "commanded=neovo-qx", "ignoring=neovo-po", "unwanted=neovo-qm")
    shop = [name for name in lobby.displays if "-" in name]
    dark = [*shop, "commanded", "ignoring"]
    assert_all(set_all(lobby, power=False))
    lobby.sim.fault("ignoring", "ignore", on="power")
    for name in (*shop, "commanded", "unwanted"):
        lobby.sim.set(name, mains=False)
    for name in (*shop, "commanded", "unwanted"):
        lobby.wait_offline(name)
    assert events(lobby, 0, type="alert") == []
    assert {tuple(each["problems"]) for each in lobby.find("health")} == {()}

    lobby.publish("policy/set", [{"group": "shop", **KEEP_ON}])
    for name in ("commanded", "ignoring"):
        lobby.send(f"displays/{name}/set", {"power": True})
    raised = {name: alert_event(lobby, name, "dark", timeout=DARK_TIMEOUT) for name in dark}
    for name in dark:
        lobby.wait_state(name, lambda state: state["alerts_since"].get("dark")
                         == raised[name]["time"], held={"power": True} if name in shop else {})
    assert lobby.state("unwanted")["alerts"] == []
    lobby.wait_retained("health", lambda health: all(
        link_health(health, name)["problem"] in health["problems"] for name in shop))
    assert link_health(lobby.wait_retained("health"), "unwanted")["problem"] is None

    lobby.agent.kill()
    since = lobby.mark()
    lobby.start(wait=False)
    for name in dark:
        state = lobby.wait_state(name, since=since)
        assert state["alerts_since"]["dark"] == raised[name]["time"]

    lobby.sim.clear()
    lobby.sim.set("all", mains=True)
    lobby.wait_online("commanded")
    assert_all(set_all(lobby, ["commanded", "ignoring"], power=True))
    for name in dark:
        alert_event(lobby, name, "dark", False, timeout=DARK_TIMEOUT)
        lobby.wait_state(name, power=True, alerts=[])
        assert lobby.sim.get(name, "power") is True
    lobby.wait_retained("health", problems=[])


def test_a_setting_that_cannot_be_held_is_off_policy_until_the_rule_goes(site):
    lobby = site(*every_dialect(), "mute=neovo-qm", start=False,
                 policy=[{"group": "all", "keep": {"input": "hdmi2"}}])
    for name in DIALECT_OF:
        lobby.sim.fault(name, "refuse", op="set", on="input")
    lobby.sim.fault("mute", "unknown", on="input")
    lobby.start()
    for name in lobby.displays:
        assert alert_event(lobby, name, "off_policy", timeout=90)["properties"] == ["input"]
        lobby.wait_state(name, alerts=["off_policy"], held={"input": "hdmi2"})
    lobby.agent.wait_log("mute: the policy can't hold input at \"hdmi2\": the display doesn't rep")

    lobby.restart()
    wait_polls(lobby, list(DIALECT_OF))
    assert events(lobby, 0, type="alert", active=False) == []
    lobby.publish("policy/set", [])
    for name in lobby.displays:
        lobby.wait_state(name, alerts=[], alerts_since={}, held={})


def test_a_backlight_fault_outlasts_a_restart_and_ends_with_clear_alert(site):
    lobby = site("wall=neovo-pd", "other=neovo-po")
    assert lobby.wait_retained("info")["features"] == [
        "dark", "off_policy", "clear_alert", "problems"]
    lobby.sim.control("alert wall backlight_fault")
    raised = alert_event(lobby, "wall", "backlight_fault")
    lobby.restart()
    lobby.wait_state("wall", alerts_since={"backlight_fault": raised["time"]})

    for wrong in ("dark", "backlight", 1, None):
        result = lobby.set("wall", clear_alert=wrong, volume=3)
        assert outcome(result) == "invalid_value"
        assert "signal_loss, backlight_fault" in result["error"]["message"]
    assert lobby.set("other", clear_alert="backlight_fault")["error"] == {
        "code": "unsupported",
        "message": "a neovo-po display announces no alert for clear_alert to end"}
    assert lobby.sim.count("wall", "volume") == 0

    lobby.sim.control("unplug wall")
    lobby.wait_offline("wall")
    assert outcome(lobby.set("wall", clear_alert="backlight_fault")) == "ok"
    assert "lapsed" not in alert_event(lobby, "wall", "backlight_fault", False)
    lobby.sim.control("plug wall")
    lobby.restart()
    lobby.wait_state("wall", alerts=[])

    lobby.sim.control("alert wall backlight_fault")
    lobby.wait_state("wall", alerts=["backlight_fault"])
    assert lobby.set("wall", clear_alert="Backlight fault", volume=3)["values"] == {"volume": 3}
    lobby.wait_state("wall", alerts=[])
    assert outcome(lobby.command("displays/wall/set/clear_alert", "backlight_fault")) == "ok"


def test_a_renamed_display_keeps_its_backlight_fault(site):
    lobby = site(tcp("wall=neovo-pd", "door=neovo-pd"))
    lobby.sim.control("alert wall backlight_fault")
    alert_event(lobby, "wall", "backlight_fault")
    wall, door = lobby.config["links"][0]["displays"]
    wall["name"], door["name"] = "window", "porch"
    lobby.agent.reload()
    alert_event(lobby, "window", "backlight_fault")
    lobby.wait_ready("porch")
    assert lobby.state("porch")["alerts"] == []

    wall["name"] = "front"
    lobby.restart()
    lobby.wait_state("front", alerts=["backlight_fault"])


def test_clear_alert_does_not_hide_what_the_readings_show(site):
    lobby = site(display("wall", "neovo-pd", {"temperature": 90}))
    alert_event(lobby, "wall", "overheat")
    assert outcome(lobby.set("wall", clear_alert="overheat")) == "not_applied"
    assert events(lobby, 0, type="alert", active=False) == []


def test_heat_beyond_the_manuals_range_is_overheat_and_zero_in_standby_does_not_end_it(site):
    lobby = site(display("wall", "neovo-pd", {"standby_temperature": "zero"}))
    lobby.sim.set("wall", temperature="0x65")
    lobby.wait_state("wall", temperature=101, alerts=["overheat"])
    lobby.sim.set("wall", power=False)
    lobby.wait_state("wall", temperature=None)
    wait_polls(lobby, count=3)
    assert lobby.state("wall")["alerts"] == ["overheat"]


def test_an_assumed_power_off_does_not_outlive_an_absence_or_a_restart_during_it(site):
    lobby = site("wall=neovo-pd")
    assert lobby.set("wall", power=False)["status"] == "ok"
    lobby.sim.fault("wall", "silent")
    lobby.wait_offline("wall")
    lobby.agent.stop()
    lobby.sim.clear()
    lobby.start()
    lobby.wait_state("wall", power=None, alerts=[])
    lobby.sim.fault("wall", "silent")
    alert_event(lobby, "wall", "unreachable")


def test_unreadable_power_is_put_right_after_a_dropped_connection_or_the_power_key(site):
    lobby = site("wall=neovo-qx", policy=[{"group": "all", **KEEP_ON}])
    lobby.wait_state("wall", power=True, assumed=["power"])
    lobby.sim.set("wall", power=False)
    lobby.sim.control("close wall")
    lobby.sim.wait_value("wall", power=True)
    lobby.wait_state("wall", power=True)

    sent = lobby.sim.count("wall", "power")
    assert outcome(lobby.set("wall", key="power")) == "ok"
    lobby.rig.wait_until(lambda: lobby.sim.count("wall", "power") > sent, "power to be sent again")
    assert lobby.sim.get("wall", "power") is True


def test_a_link_that_is_down_or_loses_most_requests_is_a_problem(site):
    lobby = site("gone=neovo-qm", tcp("lossy=ctouch", reply_timeout="100ms"), "fine=neovo-qx")
    assert lobby.wait_retained("health", interval_s=60)["problems"] == []
    lobby.sim.control("unplug gone")
    health = lobby.wait_retained("health", lambda each: each["problems"])
    gone = link_health(health, "gone")
    assert health["problems"] == [gone["problem"]]
    assert gone["problem"].startswith(f"link {gone['link']} is down: ")
    lobby.sim.control("plug gone")
    lobby.wait_retained("health", problems=[])

    for name in ("input", "volume", "mute"):
        lobby.sim.fault("lossy", "drop", on=name)
    lossy = link_health(lobby.wait_retained("health", lambda each: each["problems"]), "lossy")
    assert lossy["problem"].startswith(f"many requests on link {lossy['link']} time out")


def test_a_failing_disk_and_suspended_opening_hours_are_problems(rig, site):
    disk = Disk(rig)
    lobby = site("wall=ctouch", env=disk.env)
    disk.set("full")
    lobby.wait_retained("health", lambda each: "storage is full" in "".join(each["problems"]))
    disk.set("ok")
    lobby.wait_retained("health", problems=[])

    clock = Clock(rig, -20 * 365 * 86400)
    shop = site("wall=neovo-qm", name="shop", env=clock.env,
                policy=[{"group": "all", "from": "08:00", "to": "18:00", "keep": {"volume": 0}}])
    shop.wait_retained("health", lambda each: "opening hours" in "".join(each["problems"]))
    shop.sim.set("wall", temperature=90)
    assert shop.wait_state("wall", alerts=["overheat"])["alerts_since"]["overheat"] < "2020"
    clock.set(0)
    shop.wait_retained("health", problems=[])
    shop.wait_state("wall", lambda state: state["alerts_since"]["overheat"] > "2025")


def test_another_display_at_the_same_address_is_named_by_its_serial_number(site):
    lobby = site(display("wall", "neovo-qx", {"serial_number": "FIRST"}))
    lobby.wait_state("wall", serial_number="FIRST")
    since = settled_mark(lobby)
    lobby.sim.control("unplug wall")
    lobby.wait_offline("wall")
    lobby.sim.set("wall", serial_number="SECOND")
    lobby.sim.control("plug wall")
    change = lobby.wait_event(type="change", property="serial_number", since=since)
    assert (change["from"], change["to"], change["cause"]) == ("FIRST", "SECOND", "display")
    lobby.agent.wait_log('wall: serial_number has changed from "FIRST" to "SECOND"')

    lobby.sim.set("wall", serial_number="THIRD")
    lobby.sim.control("close wall")
    lobby.wait_event(type="change", property="serial_number", to="THIRD")


def test_cached_values_are_unverified_until_they_are_read_again(site):
    lobby = site("wall=neovo-qm")
    lobby.wait_state("wall", ir_lock="unlocked", unverified=[])
    lobby.agent.stop()
    lobby.sim.fault("wall", "silent")
    since = lobby.mark()
    lobby.start(wait=False)
    assert {"power", "input", "ir_lock"} <= set(lobby.wait_state("wall", since=since)["unverified"])
    lobby.sim.clear()
    lobby.wait_state("wall", stale=False, unverified=[])
