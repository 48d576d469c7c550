"""The console's picture of the fleet, its commands and its history, over HTTP."""
import json

from harness import display
from harness.console import Console, publish_site


def whole_fleet(console):
    pages = [console.get("/api/fleet")]
    while pages[-1]["more"]:
        pages.append(console.get(f"/api/fleet?cursor={pages[-1]['cursor']}"))
    return {f"{each['site']}/{each['display']}": each
            for page in pages for each in page["displays"]}


def test_it_follows_a_site_and_agrees_with_panelctl_status(rig, site):
    lobby = site(display("wall", "neovo-qx", groups=["menu"]), "left=neovo-po", "door=neovo-pd",
                 display("dark", "neovo-qm", sim={"power": False}))
    console = Console(rig, lobby.broker)
    lobby.sim.set("left", fan1_failure=True)
    lobby.sim.fault("door", "silent")
    console.wait_display("lobby", "left", status="alerting", alerts=["fan1_failure"])
    console.wait_display("lobby", "door", status="unreachable", live=False)
    console.wait_display("lobby", "wall", status="answering", groups=["menu"], temperature=35)
    console.wait_display("lobby", "dark", status="standby")

    done = rig.run("panelctl", "status", "--json", "--url", lobby.broker.url)
    status = json.loads(done.stdout)
    assert (done.returncode, len(status["displays"])) == (1, 4)
    assert {(each["display"], each["status"], each["problem"]) for each in status["displays"]} == {
        (each["display"], each["status"], each["problem"])
        for each in whole_fleet(console).values()}

    lobby.agent.kill()
    console.wait_get("/api/sites/lobby", online=False, problem="site offline")
    assert {(each["status"], each["live"]) for each in whole_fleet(console).values()} == {
        ("unknown", False)}
    history = console.request("GET", "/api/sites/lobby/history?kind=events")
    assert history.refusal == (503, "site_offline")


def test_a_display_counts_as_on_only_if_it_said_so(rig):
    broker = rig.broker()
    publish_site(rig.watcher(broker, topics=()), "shop", {
        "read": {}, "set": {"assumed": ["power"]}, "unasked": {"power": None},
        "garbled": {"power": "0x20"}, "off": {"power": False, "assumed": ["power"]}})
    console = Console(rig, broker)
    assert {each["display"]: each["status"] for each in whole_fleet(console).values()} == {
        "read": "on", "set": "on", "unasked": "answering", "garbled": "answering", "off": "standby"}
    metrics = console.request("GET", "/metrics").text
    assert 'display="unasked",status="on"} 0\n' in metrics
    assert 'display="unasked",status="answering"} 1\n' in metrics

    done = rig.run("panelctl", "status", "--url", broker.url)
    assert done.returncode == 0
    assert ": 1 standby (1 unconfirmed), 2 answering, 2 on (1 unconfirmed)\n" in done.stdout
    done = rig.run("panelctl", "status", "--json", "--url", broker.url)
    assert done.returncode == 0
    counts = json.loads(done.stdout)["counts"]
    assert (counts["on"], counts["answering"], counts["unconfirmed"]) == (2, 2, 2)


def test_commands_and_history_reach_real_sites(rig, site):
    north = site(display("wall", "neovo-qx", groups=["menu"]), "door=ctouch", name="north")
    south = site(display("wall", "neovo-pd", groups=["menu"]), name="south", broker=north.broker)
    console = Console(rig, north.broker)

    [result] = console.run(site="north", display="wall", set={"volume": 31})
    assert (result["status"], result["values"]) == ("ok", {"volume": 31})
    assert north.sim.get("wall", "volume") == 31
    assert north.wait("displays/wall/set")["expires_at"]
    [result] = console.run(site="north", display="wall", set={"volume": 130})
    assert (result["status"], result["code"]) == ("rejected", "invalid_value")

    menu = console.get("/api/groups/menu")
    assert (menu["displays"], menu["sites"], menu["properties"]["volume"]["count"]) == (2, 2, 2)
    assert not [name for name, each in menu["properties"].items() if each.get("service")]
    south.sim.fault("wall", "ignore", on="volume")
    results = console.run(group="menu", set={"volume": 7}, expect=2)
    assert [(each["site"], each["status"], each["code"]) for each in results] == [
        ("south", "failed", "not_applied"), ("north", "ok", None)]
    assert north.sim.count("door", "volume") == 0

    console.wait_get("/api/sites/north/history?kind=events&display=wall", records=lambda records: (
        any(each.get("property") == "volume" and each["to"] == 7 for each in records)))
    for query in ("kind=gossip", "kind=events&limit=many"):
        answer = console.request("GET", f"/api/sites/north/history?{query}")
        assert answer.refusal == (400, "invalid"), answer.text


def test_nothing_is_live_without_the_broker(rig):
    broker = rig.broker()
    watcher, proxy = rig.watcher(broker), rig.proxy(broker)
    publish_site(watcher, "shop", {"wall": {}, "door": {}})
    proxy.refuse()
    console = Console(rig, proxy, wait=False)
    console.wait_get("/api/fleet", broker="lost", broker_error=bool, displays=[])
    proxy.restore()
    cursor = console.wait_get("/api/fleet", broker="live")["cursor"]

    proxy.refuse()
    changes = console.wait_get(f"/api/fleet?cursor={cursor}", broker="lost")
    assert [(each["status"], each["live"]) for each in changes["displays"]] == [
        ("unknown", False)] * 2
    refused = console.request("POST", "/api/commands", {"group": "all", "set": {"power": True}})
    assert refused.refusal == (503, "no_broker")

    for leaf in ("info", "state", "availability"):
        watcher.publish(f"paneld/shop/displays/door/{leaf}", "", retain=True)
    publish_site(watcher, "shop", {"wall": {"power": False}})
    proxy.restore()
    console.wait_get("/api/fleet", broker="live")
    assert {name: each["status"] for name, each in whole_fleet(console).items()} == {
        "shop/wall": "standby"}


def test_a_broker_that_goes_silent_is_soon_noticed(rig, long_run):
    broker = rig.broker()
    proxy = rig.proxy(broker)
    console = Console(rig, proxy)
    broker.wait_log(r"New client connected .* as panelctl-.* k10\)")
    if long_run:
        proxy.blackhole(new=True)
        console.wait_get("/api/fleet", broker="lost")


def test_a_command_that_the_broker_forbids_is_not_left_pending(rig):
    rules = rig.folder / "acl"
    rules.write_text("topic read paneld/#\nuser agent\ntopic paneld/#\n")
    # With no limit on its queues, Mosquitto 2.0.11 hangs up after each refusal.
    broker = rig.broker(f"acl_file {rules}", default_limits=True)
    publish_site(rig.watcher(broker, username="agent"), "shop", {"wall": {}})
    console = Console(rig, broker)
    [result] = console.run(site="shop", display="wall", set={"power": False})
    assert result["status"] == "not_sent" and "the broker refused it" in result["message"]
    history = console.request("GET", "/api/sites/shop/history?kind=events")
    assert history.refusal == (502, "broker_refused")


def test_only_the_site_that_was_asked_can_answer(rig):
    broker = rig.broker()
    watcher = rig.watcher(broker)
    publish_site(watcher, "shop", {"wall": {}})
    console = Console(rig, broker, "--timeout", "1s")
    progress = console.send(site="shop", display="wall", set={"power": False})
    forged = {"request_id": progress.rpartition("/")[2], "display": "wall", "status": "ok"}
    watcher.publish("paneld/other/results", forged)
    for junk in ("{", "[]", json.dumps({**forged, "status": 1})):
        watcher.publish("paneld/shop/results", junk)
    publish_site(watcher, "last", {})
    console.wait_get("/api/sites/last")
    assert console.wait_get(progress, counts={"unanswered": 1})["total"] == 1


def test_it_stops_cleanly_while_requests_wait_for_history(rig):
    broker = rig.broker()
    watcher = rig.watcher(broker)
    publish_site(watcher, "shop", {"wall": {}})
    console = Console(rig, broker)
    request = ("GET /api/sites/shop/history?kind=events HTTP/1.1\r\nHost: localhost\r\n"
               f"Authorization: Bearer {console.token}\r\n\r\n").encode()
    with console.connect() as patient:
        with console.connect() as impatient:
            impatient.sendall(request)
            first = watcher.wait("paneld/shop/history/get")["request_id"]
        watcher.publish("paneld/shop/history", {"request_id": first, "records": []})
        patient.sendall(request)
        watcher.wait_many(2, "paneld/shop/history/get")
        assert console.stop() == 0


def test_one_site_cannot_crowd_out_the_fleets_controls(rig):
    broker = rig.broker()
    watcher = rig.watcher(broker, topics=())
    junk = {f"junk{number}": {"access": "write"} for number in range(300)}
    publish_site(watcher, "odd", dict.fromkeys("abc", {}), properties=junk)
    for name in ("north", "south"):
        publish_site(watcher, name, {"wall": {}})
    assert Console(rig, broker).get("/api/groups/all")["properties"]["power"]["count"] == 2


def test_malformed_payloads_from_one_site_harm_no_other(rig):
    broker = rig.broker()
    watcher = rig.watcher(broker, topics=())
    publish_site(watcher, "good", {"wall": {"temperature": 41}})
    console = Console(rig, broker)
    before = whole_fleet(console)["good/wall"]

    keys = "displays groups links storage rules properties alerts assumed model temperature".split()
    payloads = [b"{", b"[]", b"null", b"\xff\x00", b'{"model":"\xff"}', b'{"model":"\\ud800"}',
                b"[" * 10000, b'{"temperature":1e999}', b'{"temperature":01}', b'{"model":"a\tb"}',
                b'{"model":"' + b"x" * 2 ** 21 + b'"}',
                *(json.dumps(dict.fromkeys(keys, value)) for value in (7, "7", [7], {"a": 7}))]
    for number, payload in enumerate(payloads):
        name = f"bad{number}"
        publish_site(watcher, name, {"wall": {}})
        for topic in ("info", "health", "policy", "displays/wall/info", "displays/wall/state"):
            watcher.publish(f"paneld/{name}/{topic}", payload, retain=True)
    publish_site(watcher, "last", {})
    console.wait_get("/api/sites/last")

    for number in range(len(payloads)):
        assert console.get(f"/api/sites/bad{number}")["site"] == f"bad{number}"
        assert console.get(f"/api/sites/bad{number}/displays/wall")["display"] == "wall"
    fleet = whole_fleet(console)
    assert fleet["good/wall"] == before
    assert fleet["bad0/wall"]["status"] == "unknown"
    assert "malformed state" in fleet["bad0/wall"]["problem"]
    assert "power" in console.get("/api/groups/all")["properties"]
