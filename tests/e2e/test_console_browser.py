"""The console's pages in headless Chromium. Each test is one visit, since a browser is costly."""
from datetime import datetime

import pytest
from selenium.webdriver.common.keys import Keys

from harness import display
from harness.browser import Browser
from harness.console import FEATURES, PROPERTIES, Console, health, publish_site
from harness.web_proxy import WebProxy

ROWS = "[data-display] th a"
MARKUP = "<script>document.title='run'</script><img src=x>"


def row(name):
    return f'[data-display="{name}"]'


def control(name):
    return f'[data-property="{name}"]'


def seconds_between(*times):
    first, second = (datetime.strptime(each, "%Y-%m-%dT%H:%M:%S.%f%z") for each in times)
    return (second - first).total_seconds()


def wait_counts(browser, on, standby, alerting, unreachable):
    browser.wait_texts(".tile:not(.alive, .unknown) strong",
                       [str(count) for count in (on, standby, alerting, unreachable)])


def test_the_fleet_page_follows_real_sites(rig, site):
    north = site("door=neovo-pd", display("dark", "neovo-qm", sim={"power": False}), name="north")
    south = site(display("menu", "neovo-po", groups=["menus"]), name="south", broker=north.broker)
    proxy = rig.proxy(north.broker)
    console = Console(rig, proxy)
    browser = Browser(rig, console.link)
    wait_counts(browser, 1, 1, 0, 0)
    browser.wait_texts(".tile.alive", ["Answering 1 power unknown"])
    assert browser.texts(row("north/door") + " .mark.alive") == ["Answering"]
    assert console.token not in browser.driver.current_url

    south.sim.set("menu", fan1_failure=True)
    north.sim.fault("door", "silent")
    wait_counts(browser, 0, 1, 1, 1)
    assert browser.texts(ROWS) == ["south / menu", "north / door", "north / dark"]
    assert browser.texts(row("south/menu") + " .mark") == ["On", "Fan 1 failure"]
    assert "35 °C last known" in browser.wait_text(row("north/door"), "Unreachable")

    for name, value, shown in [("site", "north", ["north / door", "north / dark"]),
                               ("group", "menus", ["south / menu"]),
                               ("alert", "fan1_failure", ["south / menu"])]:
        browser.choose(f'select[name="{name}"]', value)
        browser.wait_texts(ROWS, shown)
        browser.choose(f'select[name="{name}"]', "")
    browser.type('[name="search"]', "NORTH da")
    browser.driver.refresh()
    browser.wait_texts(ROWS, ["north / dark"])
    browser.click("#summary a")
    browser.click('[data-count="unreachable"]')
    browser.wait_texts(ROWS, ["north / door"])
    browser.go("")

    proxy.refuse()
    browser.wait_text("#banner", "no connection to the broker")
    wait_counts(browser, *"––––")
    assert not browser.texts(".confirmed, main .mark.good")
    south.agent.kill()
    proxy.restore()
    browser.wait_text(row("south/menu"), "Site offline")
    assert browser.texts("[data-site] a") == ["south", "north"]
    assert browser.texts("#summary, #banner p") == ["3 displays at 2 sites (1 offline)"]

    console.stop()
    browser.wait_text("#banner", "lost the console")
    assert not browser.texts(".confirmed, main .mark.good")


def test_a_broker_that_lists_no_site_is_doubted_until_a_new_one_joins(rig):
    broker = rig.broker()
    console = Console(rig, broker)
    browser = Browser(rig, console.link)
    browser.wait_text("#banner", "This may not be the whole fleet")
    browser.go("groups")
    watcher = rig.watcher(broker)
    watcher.publish("paneld/north/info", {"displays": ["wall"]}, retain=True)
    browser.wait_texts(ROWS, ["north / wall"])
    rig.wait_until(lambda: browser.count_requests("api/groups/"), "the group to be described")
    publish_site(watcher, "north", {"wall": {}})
    browser.wait_text('select[name="property"]', "Power")
    browser.wait_texts("#banner p", [])
    assert "\npaneld_console_sites_listed 1\n" in console.request("GET", "/metrics").text


def test_the_display_page_controls_a_real_display(rig, site):
    lobby = site("wall=neovo-qx", "left=neovo-po", "menu=neovo-qm")
    browser = Browser(rig, Console(rig, lobby.broker).link)
    browser.click(row("lobby/wall") + " a")

    lobby.sim.set("wall", act="400ms")
    browser.choose(control("input") + " select", "dp")
    assert lobby.sim.count("wall", "input") == 0
    browser.click(control("input") + " button")
    browser.wait_text(control("input") + " .outcome", "Done")
    assert (lobby.sim.get("wall", "input"), lobby.sim.count("wall", "input")) == ("dp", 1)
    assert len(lobby.find("displays/wall/set")) == 1, "choosing alone must send nothing"
    browser.wait_texts(control("input") + " .confirmed", ["DP"])
    browser.wait_text(".timeline", "Input: HDMI 1 → DP by command")
    browser.wait_text('[data-chart="temperature"]', "35 °C")
    lobby.sim.set("wall", act=0)

    lobby.sim.fault("wall", "ignore", on="volume")
    browser.type(control("volume") + ' [type="number"]', Keys.CONTROL + "a", Keys.NULL, "13\n")
    failure = lobby.wait_result(status="failed")["error"]["message"]
    browser.wait_texts(control("volume") + " .outcome", [f"Failed {failure}"])

    browser.click('[data-key="down"]')
    browser.wait_text(".pad + .outcome", "Done")
    assert lobby.sim.count("wall", "key") == 1

    lobby.sim.set("left", fan2_failure=True, ambient_light=123)
    browser.go("sites/lobby/displays/left")
    browser.wait_text("#status", "Fan 2 failure")
    browser.wait_text(".timeline", "Fan 2 failure")
    browser.wait_text('[data-chart="ambient_light"]', "123")

    lobby.wait_state("menu", schedule1=bool)
    browser.go("sites/lobby/displays/menu")
    browser.click(f"details:has({control('schedule1')}) summary")
    browser.click(control("schedule1") + ' [name="tue"]')
    browser.click(control("schedule1") + " button")
    browser.wait_text(control("schedule1") + " .confirmed", "Tue")
    assert lobby.state("menu")["schedule1"]["days"] == ["tue"]


def test_a_group_command_asks_first_and_gives_each_result(rig, site):
    rules = [{"display": "door", "keep": {"input": "hdmi1"}}]
    north = site(display("wall", "neovo-qx", groups=["menu"]), "door=neovo-pd", name="north",
                 policy=rules)
    south = site(display("wall", "neovo-pd", groups=["Menu"]), name="south", broker=north.broker)
    browser = Browser(rig, Console(rig, north.broker).link)
    browser.click("#nav-groups")
    browser.choose('select[name="group"]', "menu")
    browser.wait_texts(ROWS, ["north / wall", "south / wall"])
    browser.wait_text('select[name="property"]', "Volume")
    browser.choose('select[name="property"]', "volume")

    volume = '#group-editor [type="number"]'
    browser.type(volume, "3\n")
    browser.wait_text("dialog h2", "2 displays")
    browser.press(Keys.ENTER)
    browser.wait_texts("dialog", [])

    south.sim.fault("wall", "refuse", on="volume", op="set")
    browser.type(volume, "9\n")
    browser.wait_text("dialog", "Volume: 9")
    browser.press(Keys.TAB, Keys.ENTER)
    browser.wait_texts("#results > * > .marks .mark", ["1 failed", "1 done"])
    reason = south.wait_result()["error"]["message"]
    assert browser.texts(".results li") == [f"south / wall Failed {reason}", "north / wall Done"]
    assert (north.sim.get("wall", "volume"), north.sim.count("wall", "volume")) == (9, 1)
    assert north.sim.count("door", "volume") == 0

    browser.go("sites/north")
    browser.wait_texts(".rules li", ["door Always Input: HDMI 1"])
    north.sim.control("unplug door")
    browser.wait_texts(".link .mark", ["Up", "Down"])


def test_a_new_dialect_gets_controls_and_a_sites_text_stays_text(rig):
    broker = rig.broker()
    watcher = rig.watcher(broker)
    setting = {"kind": "setting", "access": "read_write", "tier": "everyday"}
    properties = {**PROPERTIES, "junk": 7, "__proto__": [],
                  "heat": {"kind": "reading", "type": "integer", "access": "read"},
                  "tilt": {**setting, "label": "Tilt", "type": "integer", "min": -5, "max": 5},
                  "mood": {**setting, "label": MARKUP, "type": "choice", "values": [MARKUP, {}]}}
    state = {"model": MARKUP, "power": False, "tilt": 2, "mood": None, "assumed": ["tilt"]}
    publish_site(watcher, "odd", {"wall": state}, properties=properties)
    watcher.publish("paneld/odd/health", {"links": [{"link": MARKUP}, 7], "storage": []}, True)
    watcher.publish("paneld/odd/policy", {"rules": [None, {"keep": 7}], "error": MARKUP}, True)
    browser = Browser(rig, Console(rig, broker).link)
    browser.wait_text(row("odd/wall"), MARKUP)
    browser.go("sites/odd")
    browser.wait_text(".link h3", MARKUP)

    browser.go("sites/odd/displays/wall")
    browser.wait_text(".facts", MARKUP)
    assert browser.texts(control("power") + " .value.confirmed") == ["Off"]
    assert browser.texts(control("tilt") + " .value.assumed") == ["2 assumed"]
    assert browser.texts(control("mood") + " .value.unknown") == ["Unknown"]

    asked = watcher.wait("paneld/odd/history/get", kind="events")["request_id"]
    event = {"seq": 1, "time": "2999-01-01T00:00:00Z", "type": "agent", "message": MARKUP}
    change = {**event, "type": "change", "property": "tilt", "from": 1, "to": 2,
              "cause": "command", "assumed": ["tilt"]}
    watcher.publish("paneld/odd/history", {"request_id": asked, "records": [7, event, change]})
    asked = watcher.wait("paneld/odd/history/get", kind="telemetry")["request_id"]
    watcher.publish("paneld/odd/history", {"request_id": asked, "records": [
        {**event, "heat": 30}, {**event, "heat": 99, "assumed": ["heat"]}]})
    browser.wait_text(".timeline", MARKUP)
    assert browser.texts(".timeline li div")[0] == "Tilt: 1 → 2 assumed by command"
    assert browser.texts(".chart figcaption small") == ["30 to 30 · 1 reading"]

    # Changes elsewhere in the fleet are no reason to ask this site again.
    polls = browser.count_requests("api/fleet")
    publish_site(watcher, "other", {"wall": {}})
    rig.wait_until(lambda: browser.count_requests("api/fleet") >= polls + 2, "two polls")
    asks = [each.value for each in watcher.find("paneld/odd/history/get", kind="events")]
    assert len(asks) == 1 or seconds_between(asks[0]["since"], asks[1]["since"]) > 14

    browser.type(control("tilt") + " input", Keys.ARROW_UP, Keys.ENTER)
    sent = watcher.wait("paneld/odd/displays/wall/set", tilt=3)["request_id"]
    browser.wait_texts(control("tilt") + " .outcome", ["Pending"])
    watcher.publish("paneld/odd/results", {"request_id": sent, "display": "wall",
                                           "status": "failed", "error": {"message": MARKUP}})
    browser.wait_texts(control("tilt") + " .outcome", [f"Failed {MARKUP}"])
    assert browser.script("return document.querySelector('main script, main img')") is None

    watcher.publish("paneld/odd/availability", "offline", retain=True)
    browser.wait_texts(control("tilt") + " .value", ["2 last assumed"])
    assert browser.texts(control("power") + " .value") == ["Off last known"]


def test_signing_in_to_a_read_only_console_on_a_phone(rig):
    broker = rig.broker()
    states = {f"wall-{number}": {"model": "M" * 80} for number in range(1, 121)}
    publish_site(rig.watcher(broker, topics=()), "s" * 64, states)
    console = Console(rig, broker, "--read-only")
    browser = Browser(rig, console.url)
    browser.emulate(360, 740, dark=True)
    browser.wait_text("h2", "Sign in")
    browser.press("not-the-token", Keys.ENTER)
    browser.wait_text('main [role="alert"]', "wrong")
    browser.press(console.token, Keys.ENTER)
    wait_counts(browser, 120, 0, 0, 0)
    assert browser.script("return document.documentElement.dataset.theme") == "dark"

    assert len(browser.texts(ROWS)) == 50
    browser.click(".displays ~ .pager button:last-child")
    assert browser.texts(ROWS)[0].endswith(" / wall-51")

    for page, landmark in [("", ROWS), ("groups", ROWS), (f"sites/{'s' * 64}", ROWS),
                           (f"sites/{'s' * 64}/displays/wall-1", control("power"))]:
        browser.go(page)
        browser.wait_text(landmark)
        assert browser.script("return document.documentElement.scrollWidth <= innerWidth"), page
        assert not browser.texts("main fieldset, .tools"), page

    browser.click("#sign-out")
    browser.wait_text("h2", "Sign in")


def test_faults_are_never_green_and_an_alert_can_be_cleared(rig):
    broker = rig.broker()
    watcher = rig.watcher(broker)
    lossy = "link /dev/ttyUSB0: 347 of 473 requests timed out"
    publish_site(watcher, "dead", {"wall": {"alerts": ["overheat"]}},
                 topics={"health": health(age=600)})
    publish_site(watcher, "old", {"wall": {"alerts": ["backlight_fault"]}},
                 topics={"health": health()})
    publish_site(watcher, "torn", {"wall": {}}, topics={"displays/wall/state": "{"})
    publish_site(watcher, "york", {
        "dark": {"power": False, "alerts": ["dark"], "held": {"power": True}},
        "door": {"alerts": ["door_open", "backlight_fault"],
                 "alerts_since": {"backlight_fault": "2026-01-05T08:01:30.000Z"}},
        "new": {"stale": True, "unverified": ["power"]},
    }, features=FEATURES, alerts={"door_open": {"label": MARKUP, "severity": "warning"}}, topics={
        "health": health(problems=[lossy], links=[
            {"link": "/dev/ttyUSB0", "state": "up", "problem": lossy},
            {"link": "/dev/ttyUSB1", "state": "up", "problem": None}]),
        "policy": {"source": "file", "rules": [], "warnings": ["rule 1: it may not wake"]}})
    browser = Browser(rig, Console(rig, broker).link)
    browser.wait_text("#summary", "6 displays at 4 sites (1 silent)")
    assert browser.texts(row("dead/wall") + " .mark") == ["Site silent", "Overheat (last known)"]
    assert browser.texts(row("york/dark") + " .mark") == ["Dark"]
    assert browser.texts(row("york/door") + " .mark.warn") == [MARKUP]
    assert browser.texts(row("york/door") + " .mark.bad") == ["Backlight fault"]
    assert browser.texts(row("york/new") + " .mark") == ["Unknown so far"]
    assert not browser.texts("[data-site] .mark.good")

    browser.go("sites/york")
    browser.wait_texts(".link .mark", ["Failing", "Up"])
    browser.wait_text("#problems", "347 of 473")
    browser.wait_text(".problem", "Rule 1: it may not wake")
    browser.go("sites/york/displays/dark")
    browser.wait_text(control("power"), "policy: On")
    assert not browser.texts("[data-alert] button")
    browser.go("sites/old/displays/wall")
    browser.wait_text("main", "its agent lacks the dark alert")
    assert browser.texts("[data-alert]") == ["Backlight fault"]

    browser.go("sites/york/displays/door")
    browser.wait_text('[data-alert="backlight_fault"]', "2026")
    browser.click('[data-alert="backlight_fault"] button')
    command = watcher.wait("paneld/york/displays/door/set", clear_alert="backlight_fault")
    watcher.publish("paneld/york/results", {
        "request_id": command["request_id"], "display": "door", "status": "ok", "note": "a note"})
    browser.wait_text(".outcome", "Clear: Done a note")


@pytest.mark.parametrize("strips", [True, False])
def test_a_proxy_with_a_folder_and_a_password_asks_once(rig, strips):
    broker = rig.broker()
    watcher = rig.watcher(broker)
    publish_site(watcher, "shop", {"wall": {}})
    proxy = WebProxy(rig, "/screens", strips, account="ann:secret")
    console = Console(rig, broker, "--public-url", proxy.url, wait=False)
    proxy.target = console.port
    # This stands for typing the password: the browser keeps it for the folder.
    browser = Browser(rig, proxy.url.replace("//", "//ann:secret@") + "icon.svg")
    browser.driver.get(proxy.url)
    browser.type("input", console.token, Keys.ENTER)
    browser.wait_texts(ROWS, ["shop / wall"])
    browser.go("sites/shop/displays/wall")
    browser.click(".tools button")
    watcher.wait("paneld/shop/displays/wall/get")
    assert [path for path in proxy.challenges if path != "/favicon.ico"] == ["/screens/icon.svg"]
    assert 200 in proxy.statuses and 401 not in proxy.statuses
