"""Input that is too large, too deep or awkward is refused by name, or stays text."""
import json
import re
import resource
from pathlib import Path

import pytest

from harness import display, tcp

KIB, MIB = 1024, 1024 * 1024
WALL = display("wall", "ctouch", sim={"standby": "answer"})
SET = "displays/wall/set"
AWKWARD = ["'); DROP TABLE records; --", '","status":"ok', "%s%n%s", "a/#/+", "\\u0000 \\",
           "line\nerror: forged\r\x1b[2J", "<script>€😀\u2028"]


def is_instrumented(agent):
    """A sanitizer's or an emulator's own memory would drown the agent's."""
    return re.search("lib[at]san|qemu", Path(f"/proc/{agent.pid}/maps").read_text())


def cap_memory(agent, more):
    """From here on, the agent dies if it asks for `more` bytes beyond what it has."""
    if not is_instrumented(agent):
        cap = agent.memory("VmData") + more
        resource.prlimit(agent.pid, resource.RLIMIT_DATA, (cap, cap))


def refusal(lobby, topic, payload, **options):
    result = lobby.command(topic, payload, **options)
    assert result["status"] == "rejected", result
    return "{code}: {message}".format(**result["error"])


@pytest.mark.parametrize("version", [5, "3.1.1"])
def test_an_oversized_command_is_refused_by_name(site, version):
    lobby = site(WALL, mqtt={"version": version})
    cap_memory(lobby.agent, 8 * MIB)
    assert lobby.command(SET, '{"volume":11}'.ljust(16 * KIB))["status"] == "ok"
    for topic, payload, limit in [
        (SET, '{"volume":12}'.ljust(16 * KIB + 1), "16 KiB"),
        (SET, '{"volume":[' + "0," * (MIB // 2) + "0]}", "16 KiB"),
        (f"{SET}/volume", "1" * MIB, "16 KiB"),
        ("displays/wall/get", " " * 300 * KIB, "16 KiB"),
        (SET, '{"volume":' + "[" * 8 + "]" * 8 + "}", "8"),
        (SET, '{"volume":' + "[" * 8000 + "]" * 8000 + "}", "8"),
    ]:
        assert re.match(rf"too_large: .*\b{limit}\b", refusal(lobby, topic, payload))
    assert refusal(lobby, SET, '{"volume":' + "[" * 7 + "]" * 7 + "}").startswith("invalid_value")
    assert "128 bytes" in refusal(lobby, SET, json.dumps({"volume": 12, "request_id": "x" * 129}))
    assert refusal(lobby, SET, {"volume": 12, "pad": "x" * 20 * KIB}).startswith("too_large")
    assert lobby.sim.count("wall") == {"volume": 1}

    lobby.publish("policy/set", "[]".ljust(256 * KIB + 1))
    lobby.wait_retained("policy", source="file", error=lambda error: "256 KiB" in (error or ""))
    lobby.publish("policy/set", "[]".ljust(256 * KIB))
    lobby.wait_retained("policy", source="mqtt", error=None)
    lobby.publish("history/get", " " * MIB)
    assert "16 KiB" in lobby.wait("history")["error"]["message"]


def test_messages_that_the_broker_holds_back_do_not_end_delivery(site):
    lobby = site(WALL)
    cap_memory(lobby.agent, 2 * MIB)
    for _ in range(25):
        lobby.publish(SET, b" " * (2 * MIB + 1))
    assert lobby.set("wall", volume=11)["status"] == "ok"


def test_a_full_queue_is_busy_and_costs_bounded_memory(site, long_run):
    width = 1 if long_run else 32
    chain = [display(f"d{number}", "ctouch", groups=["chain"]) for number in range(width)]
    lobby = site("menu=ctouch", tcp(*chain, reply_timeout="60s"), start=False)
    lobby.sim.fault("link2", "silent")
    lobby.start(wait=False)
    lobby.wait_ready("menu")
    cap_memory(lobby.agent, 8 * MIB)
    for _ in range(1024 // width):
        lobby.publish("groups/chain/set", '{"key":"menu"}'.ljust(16 * KIB), wait=False,
                      ResponseTopic="r" * KIB, CorrelationData=b"c" * KIB)
    assert re.match("busy: .* 1024 ", refusal(lobby, "displays/d0/set", {"key": "menu"}))
    assert len(lobby.find("results")) == 1
    assert lobby.set("menu", volume=11)["status"] == "ok"


def test_oversized_correlation_data_is_refused_by_name(site):
    lobby = site(WALL)
    address = {"ResponseTopic": "replies", "CorrelationData": b"c" * (KIB + 1)}
    assert re.match("too_large: .*1 KiB", refusal(lobby, SET, {"volume": 11}, **address))
    lobby.publish("history/get", {"kind": "events"}, **address)
    assert "1 KiB" in lobby.wait("history")["error"]["message"]
    assert lobby.sim.count("wall") == {}


def test_a_senders_text_stays_text(site):
    lobby = site(WALL, arguments=["--trace"])
    results = []
    for text in AWKWARD:
        results.append(lobby.command(SET, {"request_id": text, "volume": 11}))
        assert (results[-1]["request_id"], results[-1]["status"]) == (text, "ok")
        assert refusal(lobby, SET, {text: 1}).startswith("unsupported")
        assert refusal(lobby, SET, {"input": text}).startswith("invalid_value")
        lobby.publish("policy/set", [{"display": text, "keep": {text: text}}])
        level = re.sub("[\x00-\x1f/#+]", "", text)
        assert refusal(lobby, f"displays/{level}/set", "{}").startswith("unknown_display")
        assert refusal(lobby, f"{SET}/{level}", "1").startswith("unsupported")
    for payload in (b'{"request_id":"\xff","volume":1}', b'{"volume":1}\0', b'{"volume":1}x',
                    b'{"request_id":"a\\u0000b","volume":1}', '{"volume":1}'.encode("utf-16")):
        assert refusal(lobby, SET, payload).startswith("invalid_json")
    assert refusal(lobby, f"displays/{'€' * 9000}/set", "{}").startswith("unknown_display")

    lobby.restart()
    assert [lobby.command(SET, {"request_id": text}) for text in AWKWARD] == results
    assert [each for each in lobby.history("results")["records"] if "values" in each] == results
    assert lobby.sim.count("wall") == {"volume": len(AWKWARD)}
    assert_all_is_clean(lobby)


def test_a_displays_text_stays_text(site):
    model = b'"\\\'\n\x1b%n/#\xff\x00'
    lobby = site(display("wall", "neovo-qx", sim={"model": model}), home_assistant=True,
                 arguments=["--trace"])
    text = lobby.get("wall", "model")["values"]["model"]
    assert text.startswith('"\\\'') and text.endswith("%n/#")
    lobby.agent.stop()
    lobby.sim.fault("wall", "silent")
    since = lobby.mark()
    lobby.start(wait=False)
    lobby.wait_state("wall", since=since, stale=True, model=text)
    assert_all_is_clean(lobby)


def assert_all_is_clean(lobby):
    lines = lobby.agent.log_path.read_bytes().decode().split("\n")[:-1]
    assert any(" < " in line for line in lines), "the log has no trace of the displays' replies"
    for line in lines:
        assert re.fullmatch(r"(\d{4}-\S+Z|\S+.yaml:\d+:) [^\x00-\x1f\x7f]*", line)
    for message in lobby.watcher.messages:
        if not re.search("/(set|get|availability)(/|$)", message.topic):
            assert re.fullmatch(r"[\w/]+", message.topic, re.ASCII)
            assert isinstance(json.loads(message.payload.decode()), dict)


CONFIG = """# Café – entrée
site: lobby
links:
  - tcp: 127.0.0.1:9
    displays:
      - {name: wall, dialect: neovo-qx}
"""


def check(rig, content):
    (rig.folder / "site.yaml").write_bytes(content)
    return rig.run("paneld", "--check", "--config", "site.yaml")


def test_a_configuration_means_the_same_however_it_was_saved(rig):
    windows = CONFIG.replace("\n", "\r\n")
    for content in (CONFIG.encode(), windows.encode("utf-8-sig"), windows.encode("utf-16"),
                    windows.encode("utf-16-be"), windows.encode("cp1252"),
                    CONFIG.replace("neovo-qx", "Neovo-QX").replace("links", "Links").encode()):
        done = check(rig, content)
        assert (done.returncode, done.stderr) == (0, "")
        assert done.stdout == "site.yaml is valid: site lobby, with 1 display on 1 link\n"


def test_a_bad_configuration_is_refused_with_its_cause(rig):
    def links(count):
        return "links:\n" + "".join(
            f"- {{tcp: '127.0.0.1:{number}', displays: [{{name: d{number}, dialect: ctouch}}]}}\n"
            for number in range(1, count + 1))

    assert check(rig, links(1024).encode()).returncode == 0
    assert check(rig, CONFIG.encode().ljust(MIB, b"\n")).returncode == 0
    for content, cause in [
        (links(1025).encode(), "1,?024"),
        (CONFIG.encode().ljust(MIB + 1, b"\n"), "1 MiB"),
        (b"links: " + b"[" * 100000, "16"),
        (CONFIG.replace("dialect", "dialet").encode(), ":6: .*did you mean dialect"),
        (CONFIG.replace("wall", "entrée").encode("cp1252"), ":6: .*UTF-8"),
        (CONFIG.replace("wall", '"a/#\\e[2J"').encode(), ":6: .*letters .*digits"),
    ]:
        done = check(rig, content)
        assert done.returncode == 78 and re.search(f"^site.yaml.*{cause}", done.stderr, re.M)
        assert "\x1b" not in done.stderr
