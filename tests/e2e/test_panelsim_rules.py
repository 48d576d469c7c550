"""The simulator reports a controller that breaks a timing rule, and no other."""
import time

import pytest

from harness import Controller

A8_GET = "A8 06 01 00 67 50 0D"
QM_GET = "A6 01 00 00 00 03 01 45 E0"
POWER, INPUT, VOLUME = "f01 G01 21", "f01 G04 24", "f01 G02 22"
SLOT = 0.1


def broken(sim):
    return {each["rule"] for each in sim.violations()}


@pytest.mark.parametrize("kind", ["tcp", "pty"])
def test_the_gap_holds_for_the_whole_chain(rig, kind):
    sim = rig.simulator(f"{kind} interval=1m neovo-pd neovo-qx")
    line = Controller(sim, "link1")
    line.ask(A8_GET)
    assert broken(sim) == set()
    line.ask("A8 06 02 00 67 50 0D")
    assert broken(sim) == {"gap"}
    assert sim.traffic("violation", rule="gap", link="link1")
    assert sim.log_lines("violation of gap")
    sim.control("violations clear")
    line.ask(A8_GET)
    assert broken(sim) == set()


@pytest.mark.parametrize("kind", ["tcp", "pty"])
def test_the_manuals_gap_is_enough(rig, kind):
    sim = rig.simulator(f"{kind} neovo-qx")
    line = Controller(sim, "link1")
    assert line.ask(A8_GET)
    time.sleep(0.501)
    assert line.ask(A8_GET)
    assert broken(sim) == set()


def test_strikes_forgive_a_single_breach(rig):
    sim = rig.simulator("tcp interval=1m strikes=2 neovo-qx")
    line = Controller(sim, "link1")
    after_each = [(line.ask(A8_GET), broken(sim))[1] for _ in range(3)]
    assert after_each == [set(), set(), {"gap"}]


def test_a_qm_needs_no_gap_but_a_wait_before_a_retry(rig):
    sim = rig.simulator("tcp retry=1m neovo-qm")
    line = Controller(sim, "link1")
    line.ask(QM_GET)
    sim.fault("link1", "silent")
    line.ask(QM_GET)
    assert broken(sim) == set()
    line.ask(QM_GET)
    assert broken(sim) == {"retry"}


def test_two_requests_at_once_overlap(rig):
    sim = rig.simulator("tcp latency=1m ctouch")
    line = Controller(sim, "link1")
    line.ask("A9 11 01 AA 8A")
    line.ask("A9 13 01 AA 8A")
    assert broken(sim) == {"overlap"}


def test_a_second_connection_replaces_the_first(rig):
    sim = rig.simulator("tcp ctouch")
    Controller(sim, "link1").close()
    first = Controller(sim, "link1")
    assert broken(sim) == set()
    Controller(sim, "link1")
    assert broken(sim) == {"second_connection"}
    assert first.read(1) == b""


def play(line, script):
    """Sends each request at its time, in slots. False if this process was too late for one."""
    start = time.monotonic()
    for slot, request in script:
        due = start + slot * SLOT
        time.sleep(max(0, due - time.monotonic()))
        line.send(request)
        if time.monotonic() - due > SLOT / 10:
            return False
    return True


@pytest.mark.parametrize("script, rules", [
    pytest.param(list(enumerate([POWER, VOLUME, POWER, INPUT, POWER, POWER])) + [(8, POWER)], set(),
                 id="spare and empty slots"),
    pytest.param([(0, VOLUME), (1, VOLUME), (2.5, VOLUME), (3.5, VOLUME)], {"grid"}, id="shifted"),
    pytest.param([(0, VOLUME), (1, VOLUME), (1.1, VOLUME), (2, VOLUME), (2.1, VOLUME)], {"grid"},
                 id="two in a slot"),
    pytest.param(list(enumerate([POWER, VOLUME] * 3 + [VOLUME, POWER])), {"cycle"},
                 id="a live poll moves"),
])
def test_the_grid_and_the_cycle(rig, script, rules):
    sim = rig.simulator("tcp interval=100ms cycle=200ms tolerance=30ms neovo-po")

    def played_on_time():
        line = Controller(sim, "link1")
        sim.control("violations clear")
        on_time = play(line, script)
        line.close()
        rig.wait_until(lambda: not sim.link("link1")["connected"])
        return on_time

    rig.wait_until(played_on_time, "a run that the machine's load didn't disturb")
    assert len(sim.requests()) >= len(script)
    assert broken(sim) == rules
