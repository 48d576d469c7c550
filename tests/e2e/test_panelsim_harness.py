"""The harness itself: the other tests are worth only as much as its checks."""
import socket
import sys

import pytest

from harness import DIALECTS, Rig, display, has_addresses, matches, pty, tcp, wait_until


def test_fields_match_by_value_function_or_part():
    result = {"seq": 1, "error": {"code": "busy", "message": "later"}, "values": {"mute": True}}
    assert matches(result, {"error": {"code": "busy"}, "seq": lambda seq: seq > 0})
    for wrong in ({"seq": True}, {"absent": None}, {"error": {"code": "x"}}, {"values": {}}):
        assert not matches(result, wrong)
    assert not matches("online", {"seq": 1})


def test_a_wait_that_times_out_says_what_for():
    with pytest.raises(AssertionError, match="for the moon"):
        wait_until(lambda: False, "the moon", timeout=0.01)


def test_a_wait_ends_when_a_process_dies(rig):
    rig.process("quitter", ["false"])
    with pytest.raises(AssertionError, match="quitter exited unexpectedly, with 1"):
        rig.wait_until(lambda: False)


def test_a_sanitizer_report_fails_the_rig_and_the_rest_is_still_stopped(tmp_path):
    script = "import time; print('WARNING: ThreadSanitizer: data race', flush=True); time.sleep(99)"
    with pytest.raises(AssertionError, match="racer has a sanitizer report"):
        with Rig(tmp_path) as rig:
            broker = rig.broker()
            rig.process("racer", [sys.executable, "-c", script]).wait_log("data race")
    assert not broker.running
    assert "data race" in dict(rig.logs())["log of racer"]


@pytest.mark.parametrize("version", [5, "3.1.1"])
@pytest.mark.parametrize("persistence", [True, False])
def test_a_watcher_outlasts_a_restart_of_the_broker(rig, version, persistence):
    broker = rig.broker()
    watcher = rig.watcher(broker, version=version)
    kept = {f"kept/{number}": {"number": number} for number in range(50)}
    for topic, value in kept.items():
        watcher.publish(topic, value, retain=True)
    assert watcher.wait("kept/+", number=49).topic == "kept/49"

    broker.restart(persistence)
    watcher.wait_connected()
    since = watcher.mark()
    watcher.publish("after", "online")
    assert watcher.wait_latest("after", since=since).value == "online"
    assert watcher.retained() == (kept if persistence else {})


def test_a_watcher_says_that_it_was_refused(rig):
    with pytest.raises(AssertionError, match="refused"):
        rig.watcher(rig.broker(anonymous=False))


def test_the_proxy_cuts_swallows_and_refuses(rig):
    server = rig.adopt(socket.create_server(("127.0.0.1", 0)))
    proxy = rig.proxy(server.getsockname()[1])

    def connect():
        near = rig.adopt(socket.create_connection(("127.0.0.1", proxy.port), 30))
        far = rig.adopt(server.accept()[0])
        near.sendall(b"up")
        assert far.recv(9) == b"up"
        return near, far

    near, far = connect()
    proxy.blackhole(directions=["down"])
    far.sendall(b"lost")
    near.sendall(b"more")
    assert far.recv(9) == b"more"
    proxy.cut()
    assert near.recv(9) == b""
    assert (proxy.bytes_up, proxy.bytes_down) == (6, 0)

    proxy.refuse()
    with pytest.raises(ConnectionRefusedError):
        connect()
    proxy.restore()
    connect()
    rig.wait_until(lambda: len(proxy.connections) == 2)


def test_a_quick_site_suits_the_agent_in_every_dialect(site):
    lobby = site(*(link(*(display(f"{link.__name__}-{dialect}-{n}", dialect)
                          for n in ((1, 2) if has_addresses(dialect) else (1,))))
                   for dialect in DIALECTS for link in (tcp, pty)))
    results = lobby.set_group("all", len(lobby.displays), volume=0)
    assert {name: result["status"] for name, result in results.items()} == dict.fromkeys(
        lobby.displays, "ok")
    assert {lobby.sim.get(name, "volume") for name in lobby.displays} == {0}


def test_a_site_is_ready_only_once_the_new_run_has_read_its_displays(site):
    lobby = site("wall=neovo-qx", proxy=True)
    lobby.agent.kill()
    lobby.sim.set("wall", volume=77)
    lobby.start()
    assert lobby.state("wall")["volume"] == 77
