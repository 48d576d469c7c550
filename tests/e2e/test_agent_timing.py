"""The manuals' own timing, with bytes that take their time, as the simulator judges it."""
import statistics

from harness import pty, tcp
from side_by_side import assert_all, command_each, number_of

SLOT = 500_000
LIVE_POLLS = ("01", "04", "0D", "0F", "4E")
# A loaded host can make a request late for its slot, and can hold one up inside a pty, so that the
# next seems early. Over TCP the kernel times each request: there, gaps and retries get no excuse.
GRID = {"tolerance": "130ms", "strikes": 5}
PTY = {"strikes": 5}


def slots_of(requests):
    """{slot number: request}, and how far the median request is from its slot."""
    origin = requests[0]["t"]
    errors = [(each["t"] - origin + SLOT / 2) % SLOT - SLOT / 2 for each in requests]
    phase = statistics.median(errors)
    # Requests that a stalled simulator reads together all get the last one's time.
    slots = {round((each["t"] - origin - phase) / SLOT): each for each in requests}
    return slots, statistics.median(abs(error - phase) for error in errors)


def follows_a_retry(sim, violation):
    """A simulator that stalls past the timeout owes two replies, and the first frees the link."""
    recent = [each["bytes"] for each in sim.requests(link=violation["link"])
              if each["t"] <= violation["t"]][-3:]
    return violation["rule"] == "overlap" and len(set(recent)) < len(recent)


def test_no_rule_is_broken_under_a_flood_or_beside_a_dead_display(site):
    lobby = site(
        tcp("pd=neovo-pd", "qx=neovo-qx", "qx-dead=neovo-qx", quick=False, baud=9600),
        pty("qx-pty=neovo-qx", quick=False, sim=PTY),
        tcp("qm=neovo-qm", "qm-dead=neovo-qm", quick=False, baud=9600),
        pty("qm-pty=neovo-qm", "qm-pty-dead=neovo-qm", quick=False, sim=PTY),
        tcp("po=neovo-po", "po-dead=neovo-po", quick=False, sim=GRID),
        pty("po-pty=neovo-po", quick=False, sim=GRID),
        tcp("ct=ctouch", "ct-dead=ctouch", quick=False),
        start=False, telemetry_interval="60s")
    living = [name for name in lobby.displays if not name.endswith("dead")]
    for name in set(lobby.displays) - set(living):
        lobby.sim.fault(name, "silent")
    lobby.start(wait=False)
    lobby.wait_online()
    grid = lobby.sim.link("po")["name"]

    # Two commands for each display in every slot, for two cycles and a half.
    for slot in range(1, 51):
        lobby.sim.wait_requests(slot, link=grid)
        for name in living:
            lobby.publish(f"displays/{name}/set/{number_of(name)}", slot, wait=False)
            lobby.publish(f"displays/{name}/set/ir_lock", "locked", wait=False)
    assert_all(command_each(lobby, "set", {name: {number_of(name): 77} for name in living}))
    assert [each for each in lobby.sim.violations() if not follows_a_retry(lobby.sim, each)] == []

    for name in living:
        assert lobby.sim.get(name, number_of(name)) == 77
        assert lobby.sim.count(name, number_of(name)) >= 3
        assert len(lobby.sim.requests(display=name, op="get", property="input")) >= 2
    slots, typical_error = slots_of(lobby.sim.requests(link=grid))
    assert typical_error < SLOT / 10
    # Ten live polls share twenty slots, so they have every second one.
    carried = {place: {(each["address"], each["op"], each["command"])
                       for slot, each in slots.items() if slot % 20 == place}
               for place in range(20)}
    polls = [{(address, "get", command)} for address in (1, 2) for command in LIVE_POLLS]
    assert any(sorted(map(sorted, (carried[place] for place in range(first, 20, 2)))) ==
               sorted(map(sorted, polls)) for first in (0, 1)), carried
