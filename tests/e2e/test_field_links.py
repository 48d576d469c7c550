"""Displays that are deaf, dead or off, and connections and adapters that fail."""
import os
import socket
import threading
import time

from harness import display, matches, pty, tcp
from side_by_side import (DIALECT_OF, assert_all, assert_undisturbed, command_each, events,
                          every_dialect, get_all, link_health, outcome, set_all, settled_mark,
                          wait_polls)


def test_the_rest_of_a_command_waits_while_the_display_wakes(site, long_run):
    # Longer than three timeouts, and than the grace for a lost connection.
    wake = {"wake": "40s" if long_run else "4s"}
    lobby = site(*every_dialect(pty, "-deaf", {"standby": "answer", **wake}),
                 *every_dialect(tcp, "-shut", {"standby": "answer", **wake}))
    since = settled_mark(lobby)
    assert_all(set_all(lobby, power=False))
    shut = [name for name in lobby.displays if name.endswith("shut")]
    sent = [lobby.send(f"displays/{name}/set", {"input": "hdmi2", "power": True})
            for name in lobby.displays]
    for name in shut:
        lobby.sim.wait_value(name, power=True)
        lobby.sim.set(name, standby="refuse")
    for name, request_id in zip(lobby.displays, sent):
        result = lobby.wait_result(request_id=request_id, timeout=90)
        assert matches(result, {"status": "ok", "values": {"power": True, "input": "hdmi2"}})
        assert len(lobby.sim.requests(display=name, op="set", property="input")) == 1
    assert all(lobby.sim.link(name)["connections"] > 1 for name in shut)
    assert_undisturbed(lobby, since)


def test_a_wrong_address_is_offline_with_a_hint(site):
    lobby = site(*every_dialect(sim={"address": 9}),
                 display("type-b", "neovo-qx", {"address": 9, "type": "b"}),
                 pty("slow=ctouch", sim={"baud": 115200}), wait=False)
    for name in lobby.displays:
        lobby.wait_offline(name)
        state = lobby.wait_state(name, stale=True, alerts=["unreachable"], updated=None)
        assert state["input"] is None
        line, = lobby.agent.log_lines(f" {name} is ")
        assert "address 1" in line and f"{4800 if name == 'po' else 9600} baud" in line
    assert {outcome(each) for each in set_all(lobby, input="hdmi2").values()} == {"no_reply"}


def test_a_closed_or_dead_socket_is_replaced_by_one_connection(site):
    lobby = site(*every_dialect(), tcp("idle=neovo-qm", poll_cycle="1h", sim={"idle": "1200ms"}))
    since = settled_mark(lobby)
    lobby.sim.control("close all")
    assert_all(set_all(lobby, input="hdmi2"))
    lobby.sim.wait_traffic("disconnect", 2, link=lobby.sim.link("idle")["name"])
    assert_all(set_all(lobby, input="hdmi1"))
    assert_undisturbed(lobby, since)

    lobby.sim.set("all", input="hdmi2")
    for name in DIALECT_OF:
        lobby.wait_state(name, input="hdmi2")
        lobby.sim.control("blackhole", name)
        lobby.sim.set(name, input="hdmi1")
    for name in DIALECT_OF:
        lobby.wait_state(name, input="hdmi1", stale=False, alerts=[])
        assert lobby.sim.link(name)["connections"] == 3
    assert [each for each in lobby.sim.violations() if each["rule"] == "second_connection"] == []


class BusyServer:
    """Like a serial server whose port is taken, it accepts, says so, and hangs up."""

    def __init__(self, port):
        self.times = []
        self._listener = socket.create_server(("127.0.0.1", port))
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self):
        while True:
            try:
                client, _ = self._listener.accept()
            except OSError:
                return
            with client:
                self.times.append(time.monotonic())
                client.send(b"Port already in use\r\n")

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._listener.close()


def test_a_server_that_accepts_and_hangs_up_gets_backoff_and_one_line(rig, site):
    lobby = site(*every_dialect(), start=False)
    servers = []
    for link in lobby.config["links"]:
        port = rig.port()
        link["tcp"] = f"127.0.0.1:{port}"
        servers.append(rig.adopt(BusyServer(port)))
    lobby.start(wait=False)
    rig.wait_until(lambda: all(len(each.times) >= 5 for each in servers), "five attempts")
    for server in servers:
        assert server.times[4] - server.times[0] > 3  # 0.25 s, doubled three times
    for name in lobby.displays:
        lobby.wait_offline(name)
    for result in set_all(lobby, input="hdmi2").values():
        assert outcome(result) in ("link_down", "no_reply")
    assert len(lobby.agent.log_lines(r"link \S+ is (up|down)")) == len(servers)


def test_an_adapter_returns_under_another_number(site):
    lobby = site(*every_dialect(pty), pty("other=neovo-qx"))
    since = settled_mark(lobby)
    paths = [link["serial"] for link in lobby.config["links"][:-1]]
    # Holding the old devices open keeps their numbers from being used again.
    held = [os.open(path, os.O_RDONLY | os.O_NOCTTY) for path in paths]
    before = list(map(os.path.realpath, paths))
    cpu, began = lobby.agent.cpu_seconds(), time.monotonic()
    for name in DIALECT_OF:
        lobby.sim.control("unplug", name)
    results = set_all(lobby, input="hdmi2")
    assert outcome(results.pop("other")) == "ok"
    assert_all(results, "link_down")
    for name in DIALECT_OF:
        lobby.wait_state(name, stale=True, alerts=["unreachable"])
    assert lobby.agent.cpu_seconds() - cpu < (time.monotonic() - began) / 8

    for name in DIALECT_OF:
        lobby.sim.control("plug", name)
    assert not set(before) & set(map(os.path.realpath, paths))
    for descriptor in held:
        os.close(descriptor)
    assert_all(set_all(lobby, input="hdmi2"))
    lobby.wait_ready()
    health = lobby.wait_retained("health", links=lambda links: all(
        each["state"] == "up" for each in links))
    assert link_health(health, "other")["reconnects"] == 0
    assert_undisturbed(lobby, since, ["other"])


def test_a_dead_display_leaves_its_neighbour_alone(site):
    lobby = site(*(tcp(f"{name}-dead={dialect}", f"{name}={dialect}", poll_cycle="2s")
                   for name, dialect in DIALECT_OF.items()))
    since = settled_mark(lobby)
    assert_all(get_all(lobby, "input"))
    for name in DIALECT_OF:
        lobby.sim.fault(f"{name}-dead", "silent")
    for name in DIALECT_OF:
        lobby.wait_offline(f"{name}-dead")
    lobby.sim.set("all", input="hdmi2")
    for name in DIALECT_OF:
        lobby.wait_state(name, input="hdmi2", stale=False)
        lobby.wait_state(f"{name}-dead", input="hdmi1", stale=True, alerts=["unreachable"])

    # Its command is sent last, and is done before those for the dead have all timed out.
    doomed = {name: [lobby.send(f"displays/{name}-dead/get", {"properties": ["input"]})
                     for _ in range(4)] for name in DIALECT_OF}
    results = command_each(lobby, "get", dict.fromkeys(DIALECT_OF, {"properties": ["input"]}))
    assert_all(results)
    for name, requests in doomed.items():
        last = lobby.wait_result(request_id=requests[-1])
        assert outcome(last) == "no_reply" and last["seq"] > results[name]["seq"]
        assert lobby.sim.link(name)["connections"] == 1
    assert_undisturbed(lobby, since, DIALECT_OF)


def test_a_display_that_is_off_all_night_is_one_line_and_no_alert(site):
    lobby = site(*every_dialect(tcp, "-tcp", {"standby": "deaf"}),
                 *every_dialect(pty, "-pty", {"standby": "deaf"}))
    since, log = settled_mark(lobby), lobby.agent.log_mark()
    assert_all(set_all(lobby, power=False))
    for name in lobby.displays:
        lobby.wait_offline(name)
    night = lobby.sim.mark()
    for name in lobby.displays:
        lobby.sim.wait_requests(4, night, display=name)
    lines = lobby.agent.log_lines(since=log)
    assert len(lines) == len(lobby.displays) and all("switched off" in each for each in lines)
    assert events(lobby, since, type="alert") == []
    assert len(events(lobby, since, type="availability")) == len(lobby.displays)

    lobby.sim.set("all", power=True)
    lobby.wait_ready()
    wait_polls(lobby, count=1)
