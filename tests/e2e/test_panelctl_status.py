"""`panelctl status`, the broker's options and the help, on a fleet of retained messages."""
import json
import os
import re
import socket
import struct
import subprocess

import pytest

from harness import binary

COMMANDS = "scan get set raw auto-id status watch history policy forget".split()
HOSTILE = "\x1b]0;title\x07\x9b2J\r\n"


def site_topics(site, states, online=True):
    yield f"{site}/availability", "online" if online else "offline"
    yield f"{site}/info", {"site": site, "version": "0.1.0", "displays": list(states), "groups": {}}
    yield f"{site}/health", {"backlog": 0, "storage": {"state": "ok"}, "links": []}
    yield f"{site}/policy", {"source": "file", "rules": [], "error": None}
    for name, state in states.items():
        yield f"{site}/displays/{name}/availability", "offline" if state.get("stale") else "online"
        yield f"{site}/displays/{name}/state", {
            "power": True, "input": "hdmi1", "temperature": 40, "alerts": [], "assumed": [],
            "stale": False, **state}


def packet(kind, body):
    length, size = b"", len(body)
    while size > 127:
        length, size = length + bytes([size & 127 | 128]), size >> 7
    return bytes([kind]) + length + bytes([size]) + body


def counted(text):
    return struct.pack(">H", len(text)) + text.encode()


def retain(broker, topics):
    """In one write and as the account `loader`, since paho takes seconds over a large fleet."""
    packets = [packet(0x10, counted("MQTT") + b"\x04\xC2\0\0" + counted("loader") * 3)]
    for topic, payload in topics:
        text = payload if isinstance(payload, str) else json.dumps(payload)
        packets.append(packet(0x31, counted(f"paneld/{topic}") + text.encode()))
    with socket.create_connection(("127.0.0.1", broker.port)) as connection:
        connection.sendall(b"".join(packets) + packet(0xC0, b""))
        with connection.makefile("rb") as answers:
            assert answers.read(6) == b"\x20\x02\0\0\xD0\0"


def guarded_broker(rig):
    """With Mosquitto's default limits, and an account `viewer` that may only read."""
    passwords, acl = rig.folder / "passwords", rig.folder / "acl"
    passwords.write_text("loader:loader\nviewer:s3cret word\n")
    subprocess.run(["mosquitto_passwd", "-U", passwords], check=True, capture_output=True)
    acl.write_text("user loader\ntopic paneld/#\nuser viewer\ntopic read paneld/#\n")
    (rig.folder / "secret").write_text("s3cret word\n")
    return rig.broker(f"password_file {passwords}\nacl_file {acl}", anonymous=False,
                      persistence=False, default_limits=True)


def viewer(broker):
    return ["--url", broker.url, "--username", "viewer", "--password-file", "secret"]


@pytest.fixture
def broker(rig):
    made = rig.broker()
    retain(made, [
        *site_topics("airport", {"fine": {}, "resting": {"power": False}}),
        *site_topics("closed", {"door": {}}, online=False),
        *site_topics("zoo", {"a": {}, "hot": {"alerts": ["overheat"]},
                             "mute": {"stale": True, "alerts": ["unreachable"]}})])
    return made


def test_problems_come_first(rig, broker):
    done = rig.run("panelctl", "status", "--url", broker.url)
    summary, sites, displays = done.stdout.split("\n\n")
    assert done.returncode == 1 and summary.startswith("2 of 3 sites online; 6 displays")
    assert [line.split()[0] for line in sites.splitlines()[1:]] == ["closed", "zoo", "airport"]
    assert [line.split()[1:3] for line in displays.splitlines()[1:]] == [
        ["hot", "alerting"], ["mute", "unreachable"], ["door", "unknown"], ["fine", "on"],
        ["resting", "standby"], ["a", "on"]]
    assert "hdmi1" not in displays.splitlines()[3]


def test_exit_codes_serve_a_monitoring_check(rig, broker):
    def code(*words, url=broker.url):
        return rig.run("panelctl", "status", "--url", url, *words).returncode

    assert [code("airport"), code("closed"), code("nowhere"), code("--prefix", "other")] == [
        0, 1, 3, 3]
    assert code(url=f"mqtt://127.0.0.1:{rig.port()}") == 3


def test_json_lists_only_problems_on_request(rig, broker):
    done = rig.run("panelctl", "status", "--url", broker.url, "--json", "--problems")
    report = json.loads(done.stdout)
    assert done.returncode == 1 and report["complete"] and report["counts"]["displays"] == 6
    assert [(each["display"], each["live"], each["problem"]) for each in report["displays"]] == [
        ("hot", True, "overheat"), ("mute", False, "doesn't answer"),
        ("door", False, "site offline")]


def test_bad_payloads_stay_text_and_harm_no_other_site(rig, broker):
    retain(broker, [
        *site_topics("evil", {"a": {"input": HOSTILE, "alerts": [HOSTILE]}, "b": {}}),
        ("evil/displays/b/state", "{broken"),
        ("evil/policy", {"error": HOSTILE, "rules": [HOSTILE]}),
        ("evil/info", {"version": HOSTILE, "displays": ["a", "b", HOSTILE]})])
    for words in ("status", "status --json", "policy show", "policy show --json"):
        done = rig.run("panelctl", *words.split(), "--url", broker.url)
        assert done.returncode == 1 and "title" in done.stdout and "airport" in done.stdout
        assert not re.search("[\x00-\x09\x0b-\x1f\x7f-\x9f]", done.stdout + done.stderr)
    done = rig.run("panelctl", "status", "evil", "--url", broker.url)
    assert done.returncode == 1 and "malformed state" in done.stdout


@pytest.mark.parametrize("no_color, coloured", [("", True), ("1", False)])
def test_a_terminal_gets_colour(broker, no_color, coloured):
    ours, theirs = os.openpty()
    done = subprocess.run([*binary("panelctl"), "status", "zoo", "--url", broker.url],
                          stdout=theirs, env={**os.environ, "TERM": "xterm", "NO_COLOR": no_color})
    assert done.returncode == 1
    text = b""
    while b"unreachable" not in text.partition(b"DISPLAY ")[2]:
        text += os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    assert (b"\x1b[31malerting" in text) == coloured


@pytest.mark.parametrize("sites, each, version", [(2000, 5, "5"), (10, 1000, "3.1.1")])
def test_a_reader_misses_none_of_10000_displays(rig, sites, each, version):
    broker = guarded_broker(rig)
    # As long as a real state, so that the socket's buffers can't hide the broker's limit.
    state = {f"setting_number_{number}": number for number in range(40)}
    states = {f"d{number}": state for number in range(each)}
    retain(broker, (topic for n in range(sites) for topic in site_topics(f"s{n}", states)))
    done = rig.run("panelctl", "status", "--json", "--mqtt-version", version, *viewer(broker))
    report = json.loads(done.stdout)
    assert done.returncode == 0 and report["complete"], done.stderr
    assert {(found["site"], found["display"], found["status"]) for found in report["displays"]} == {
        (f"s{number}", name, "on") for number in range(sites) for name in states}
    assert all(found["health"] for found in report["sites"])


def test_a_missing_topic_is_reported(rig, broker):
    retain(broker, [("airport/displays/fine/state", "")])
    done = rig.run("panelctl", "status", "airport", "--url", broker.url)
    assert done.returncode == 1 and "(incomplete)" in done.stdout
    assert "paneld/airport/displays/fine/state" in done.stderr


def test_the_account_comes_from_options_the_environment_or_a_file(rig):
    broker = guarded_broker(rig)
    retain(broker, site_topics("lobby", {"wall": {}}))
    (rig.folder / "panelctl.yaml").write_text(
        f"mqtt:\n  url: {broker.url}\n  username: viewer\n  password_file: secret\n")
    home = {"XDG_CONFIG_HOME": rig.folder}
    account = {"PANELCTL_URL": broker.url, "PANELCTL_USERNAME": "viewer"}

    def status(*words, **env):
        return rig.run("panelctl", "status", *words, env=env)

    assert status(*viewer(broker), PANELCTL_PASSWORD="overruled").returncode == 0
    assert status(**account, PANELCTL_PASSWORD="s3cret word").returncode == 0
    assert status("--config", "panelctl.yaml").returncode == 0
    assert status(**home).returncode == 0
    nobody = status("--url", broker.url, **home)
    assert nobody.returncode == 3 and "needs a username and password" in nobody.stderr
    wrong = status(**home, PANELCTL_PASSWORD="hunter2")
    assert wrong.returncode == 3 and "password" in wrong.stderr and "hunter2" not in wrong.stderr


@pytest.mark.parametrize("version, code, cause", [
    ("5", 3, "not authorized"), ("3.1.1", 1, "still retained")])
def test_a_reader_cannot_forget_a_site(rig, version, code, cause):
    broker = guarded_broker(rig)
    retain(broker, site_topics("old", {"wall": {}}, online=False))
    done = rig.run("panelctl", "forget", "old", "--mqtt-version", version, *viewer(broker))
    assert (done.returncode, done.stdout) == (code, "") and cause in done.stderr


def test_tls_checks_the_broker(rig):
    subprocess.run(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test "
        "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem".split(),
        cwd=rig.folder, check=True, capture_output=True)
    port = rig.port()
    broker = rig.broker(f"listener {port} 127.0.0.1\nrequire_certificate true\n"
                        "cafile cert.pem\ncertfile cert.pem\nkeyfile key.pem")
    retain(broker, site_topics("lobby", {"wall": {}}))
    words = ["status", "--url", f"mqtts://127.0.0.1:{port}", "--cert-file", "cert.pem",
             "--key-file", "key.pem"]
    assert rig.run("panelctl", *words, "--ca-file", "cert.pem").returncode == 0
    untrusted = rig.run("panelctl", *words)
    assert untrusted.returncode == 3 and "certificate" in untrusted.stderr


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples_and_exit_codes(rig, command):
    done = rig.run("panelctl", command, "--help")
    assert done.returncode == 0 and "--json" in done.stdout and "Exit codes:" in done.stdout
    assert f"  panelctl {command} " in done.stdout.partition("Examples:")[2]
    assert max(map(len, done.stdout.splitlines())) <= 80
    assert f"\n  {command} " in rig.run("panelctl", "--help").stdout


@pytest.mark.parametrize("words, complaint", [
    ("stauts", "did you mean 'status'?"),
    ("status", "--url"),
    ("status --jsno", "did you mean --json?"),
    ("status --csv", "--csv doesn't go with status"),
    ("status --password hunter2", "PANELCTL_PASSWORD"),
    ("status --url mqtt://me:hunter2@127.0.0.1", "password"),
    ("set lobby power=on", "name one target"),
    ("set lobby/# power=on", "isn't a display name"),
    ("history lobby --since yesterday", "--since must be"),
    ("history lobby --since 1h --until 2h", "--since must be earlier"),
    ("set all power=on", "--group all"),
    ("scan --serial none --dialect neovo-po --addresses 200", "no neovo-po can have"),
    ("forget all", "no site can be named 'all'"),
])
def test_a_bad_command_line_is_explained(rig, words, complaint):
    done = rig.run("panelctl", *words.split(), env={"XDG_CONFIG_HOME": rig.folder})
    assert (done.returncode, done.stdout) == (2, "")
    assert complaint in done.stderr and "hunter2" not in done.stderr
