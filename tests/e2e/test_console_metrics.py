"""/metrics and the example rules, checked with promtool."""
import json
import re
import shutil
import subprocess

import yaml

from harness import ROOT
from harness.console import FEATURES, Console, health, publish_site, series

EXAMPLES = ROOT / "packaging/examples"
WALL = 'site="lobby",display="wall"'


def promtool(*arguments, text=""):
    done = subprocess.run(["promtool", *map(str, arguments)], input=text, capture_output=True,
                          encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr


def scrape(console, wanted):
    """Waits for these series, None being absent, and returns all that promtool then passed."""
    def fitting():
        text = console.request("GET", "/metrics").text
        return all(series(text).get(name) == value for name, value in wanted.items()) and text

    text = console.rig.wait_until(
        fitting, lambda: f"{wanted} in\n{console.request('GET', '/metrics').text}")
    promtool("check", "metrics", text=text)
    return series(text)


def names_in(text):
    return set(re.findall(r"\bpaneld_(?:display|site|link|console)_\w+", text))


def test_series_follow_a_real_site_and_go_when_they_are_stale(rig, site):
    lobby = site("wall=neovo-qx", "left=neovo-po")
    proxy = rig.proxy(lobby.broker)
    console = Console(rig, proxy)
    lobby.sim.set("wall", temperature=81)
    lobby.sim.set("left", fan2_failure=True)
    scrape(console, {
        'paneld_site_up{site="lobby"}': 1,
        'paneld_site_storage_ok{site="lobby"}': 1,
        f'paneld_display_temperature_celsius{{{WALL},sensor="1"}}': 81,
        f'paneld_display_alert{{{WALL},alert="overheat"}}': 1,
        f'paneld_display_input_info{{{WALL},input="hdmi1"}}': 1,
        'paneld_display_fan_failure{site="lobby",display="left",fan="1"}': 0,
        'paneld_display_fan_failure{site="lobby",display="left",fan="2"}': 1,
    })

    lobby.sim.fault("wall", "silent")
    scrape(console, {f'paneld_display_status{{{WALL},status="unreachable"}}': 1,
                     f'paneld_display_up{{{WALL}}}': 0,
                     f'paneld_display_temperature_celsius{{{WALL},sensor="1"}}': None})

    lobby.agent.kill()
    found = scrape(console, {'paneld_site_up{site="lobby"}': 0})
    assert not re.search("display_up|fan_failure|backlog|paneld_link", " ".join(found))

    proxy.refuse()
    found = scrape(console, {"paneld_console_broker_connected": 0})
    assert not [name for name in found if "site=" in name]


def test_units_are_converted_and_the_docs_list_every_metric(rig):
    broker = rig.broker()
    watcher = rig.watcher(broker)
    publish_site(watcher, "lobby", {"wall": {
        "input": "dp", "temperature": -12, "ambient_light": 3, "fan1_failure": True, "signal": True,
        "operating_hours": 2, "alerts": ["fan1_failure"], "held": {"power": True},
        "alerts_since": {"fan1_failure": "2026-01-05T09:00:00.000Z"}}})
    console = Console(rig, broker)
    counters = "requests timeouts errors noise_bytes reconnects waiting".split()
    watcher.publish("paneld/lobby/policy", {"source": "file", "rules": []}, retain=True)
    watcher.publish("paneld/lobby/health", {
        "time": "2026-01-05T09:30:00.000Z", "uptime_s": 1, "memory_bytes": 1, "backlog": 1,
        "dropped": 1, "clock_trusted": True, "storage": {"state": "full", "size_bytes": 1},
        "links": [{"link": "a", "state": "up", "poll_cycle_ms": 10000, "last_cycle_ms": 10250,
                   "worst_lateness_ms": 1, "displays": ["wall"], **dict.fromkeys(counters, 1)}]})
    found = scrape(console, {
        f'paneld_display_alert_start_time_seconds{{{WALL},alert="fan1_failure"}}': 1767603600,
        f"paneld_display_power_wanted{{{WALL}}}": 1,
        f"paneld_display_operating_seconds_total{{{WALL}}}": 7200,
        'paneld_link_last_cycle_seconds{site="lobby",link="a"}': 10.25,
        'paneld_site_health_timestamp_seconds{site="lobby"}': 1767605400,
        'paneld_site_storage_ok{site="lobby"}': 0,
    })
    assert names_in(" ".join(found)) == names_in((ROOT / "docs/prometheus.md").read_text())
    in_rules = names_in((EXAMPLES / "prometheus-alerts.yml").read_text())
    assert in_rules and in_rules <= names_in(" ".join(found))


def test_what_a_site_says_stays_inside_its_labels(rig):
    broker = rig.broker()
    watcher = rig.watcher(broker)
    publish_site(watcher, "lobby", {"wall": {
        "model": '<script>\\"} 1\npaneld_site_up{site="x', "alerts": ["a", "a", 'b"', 7, None],
        "temperature": 40, "assumed": ["temperature"]}})
    links = [{"link": name, "state": "up"} for name in ("a\x01", "a\x02", "", "")]
    watcher.publish("paneld/lobby/health", {"links": links}, retain=True)
    model = r'<script>\\\"} 1?paneld_site_up{site=\"x'
    scrape(Console(rig, broker), {
        f'paneld_display_info{{{WALL},dialect="neovo-qx",model="{model}"}}': 1,
        f'paneld_display_temperature_celsius{{{WALL},sensor="1"}}': None,
    })


def test_the_example_rules_and_scrape_job(tmp_path):
    promtool("test", "rules", EXAMPLES / "prometheus-alerts-test.yml")
    for name in ("prometheus.yml", "prometheus-alerts.yml"):
        shutil.copy(EXAMPLES / name, tmp_path)
    (tmp_path / "paneld.token").touch()
    promtool("check", "config", tmp_path / "prometheus.yml")


def test_every_example_rule_is_seen_to_fire_and_to_end():
    groups = yaml.safe_load((EXAMPLES / "prometheus-alerts.yml").read_text())["groups"]
    ended = set()
    for test in yaml.safe_load((EXAMPLES / "prometheus-alerts-test.yml").read_text())["tests"]:
        fired = set()
        for check in sorted(test["alert_rule_test"], key=lambda each: int(each["eval_time"][:-1])):
            if check.get("exp_alerts"):
                fired.add(check["alertname"])
            elif check["alertname"] in fired:
                ended.add(check["alertname"])
    assert ended == {rule["alert"] for group in groups for rule in group["rules"]}


def test_each_alert_and_site_problem_in_a_real_scrape_fires_one_rule(rig):
    """The alerts are the rows of the program's own table, and one that a later agent might add."""
    broker = rig.broker()
    watcher = rig.watcher(broker)
    publish_site(watcher, "sound", {"wall": {}}, topics={"health": health()})
    console = Console(rig, broker)
    table = console.wait_display("sound", "wall")["alert_types"]
    assert {"dark", "off_policy", "signal_loss", "backlight_fault"} < set(table)
    table["door_open"] = {"label": "Door open", "severity": "critical"}
    troubles = {"silent": health(age=200), "refused": health(problems=["no commands can come"]),
                "cut": health(links=[{"link": "a", "state": "down"}]),
                "full": health(storage={"state": "full"}), "behind": health(backlog=1000),
                "unset": health(clock_trusted=False)}
    console.stop()

    def scrape_with(faults):
        for name in table:
            publish_site(watcher, name, {"wall": {"alerts": [name] if faults else []}},
                         features=FEATURES, alerts=table, topics={"health": health()})
        for name, payload in troubles.items():
            publish_site(watcher, name, {"wall": {}},
                         topics={"health": payload if faults else health()})
        console.start().wait_get("/api/fleet", broker="live")
        found = console.metrics()
        console.stop()
        return found

    ill, well = scrape_with(faults=True), scrape_with(faults=False)
    inputs = [{"series": name, "values": " ".join(
        [str(ill.get(name, "_"))] * 40 + [str(well.get(name, "stale"))] * 5)}
        for name in ill | well]
    firing = 'ALERTS{alertstate="firing"}'
    expected = [
        (f"count by (site) ({firing})", "39m", [f'site="{name}"' for name in table | troubles]),
        (f'count by (site, severity) ({firing} and on (site) paneld_display_alert)', "39m",
         [f'site="{name}",severity="{table[name]["severity"]}"' for name in table]),
        (firing, "42m", []),
    ]
    (rig.folder / "test.yml").write_text(json.dumps({
        "rule_files": [str(EXAMPLES / "prometheus-alerts.yml")], "evaluation_interval": "1m",
        "tests": [{"interval": "1m", "input_series": inputs, "promql_expr_test": [
            {"expr": query, "eval_time": time,
             "exp_samples": [{"labels": f"{{{each}}}", "value": 1} for each in labels]}
            for query, time, labels in expected]}]}))
    promtool("test", "rules", rig.folder / "test.yml")
