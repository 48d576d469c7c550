"""/metrics and the example rules, checked with promtool."""
import re
import shutil
import subprocess

from harness import ROOT
from harness.console import Console, publish_site

EXAMPLES = ROOT / "packaging/examples"
WALL = 'site="lobby",display="wall"'


def promtool(*arguments, text=""):
    done = subprocess.run(["promtool", *map(str, arguments)], input=text, capture_output=True,
                          encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr


def series(text):
    """Values by name and labels. Prometheus refuses a whole scrape that repeats one."""
    pairs = [line.rsplit(" ", 1) for line in text.splitlines() if not line.startswith("#")]
    assert len(pairs) == len(dict(pairs))
    return {name: float(value) for name, value in pairs}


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
    found = scrape(console, {
        'paneld_site_up{site="lobby"}': 1,
        'paneld_site_storage_ok{site="lobby"}': 1,
        f'paneld_display_temperature_celsius{{{WALL},sensor="1"}}': 81,
        f'paneld_display_alert{{{WALL},alert="overheat"}}': 1,
        f'paneld_display_input_info{{{WALL},input="hdmi1"}}': 1,
        'paneld_display_fan_failure{site="lobby",display="left",fan="1"}': 0,
        'paneld_display_fan_failure{site="lobby",display="left",fan="2"}': 1,
    })
    assert names_in((EXAMPLES / "prometheus-alerts.yml").read_text()) <= names_in(" ".join(found))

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
        "operating_hours": 2, "alerts": ["fan1_failure"]}})
    counters = "requests timeouts errors noise_bytes reconnects waiting".split()
    watcher.publish("paneld/lobby/policy", {"source": "file", "rules": []}, retain=True)
    watcher.publish("paneld/lobby/health", {
        "time": "2026-01-05T09:30:00.000Z", "uptime_s": 1, "memory_bytes": 1, "backlog": 1,
        "dropped": 1, "clock_trusted": True, "storage": {"state": "full", "size_bytes": 1},
        "links": [{"link": "a", "state": "up", "poll_cycle_ms": 10000, "last_cycle_ms": 10250,
                   "worst_lateness_ms": 1, **dict.fromkeys(counters, 1)}]}, retain=True)
    found = scrape(Console(rig, broker), {
        f"paneld_display_operating_seconds_total{{{WALL}}}": 7200,
        'paneld_link_last_cycle_seconds{site="lobby",link="a"}': 10.25,
        'paneld_site_health_timestamp_seconds{site="lobby"}': 1767605400,
        'paneld_site_storage_ok{site="lobby"}': 0,
    })
    assert names_in(" ".join(found)) == names_in((ROOT / "docs/prometheus.md").read_text())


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
