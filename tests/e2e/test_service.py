"""What a service manager sees: notifications, signals, exit statuses and the log."""
import contextlib
import fcntl
import os
import signal
import socket
import time
import uuid

import pytest

from harness import Disk


class Manager:
    """The receiving end of sd_notify."""

    def __init__(self, rig, abstract=False):
        self.rig = rig
        # A relative path isn't allowed, and the test's folder may be too long for an address.
        name = f"@paneld-test-{uuid.uuid4().hex}" if abstract else f"/tmp/{uuid.uuid4().hex}"
        self.path = None if abstract else name
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self.socket.bind(name.replace("@", "\0"))
        self.env = {"NOTIFY_SOCKET": name}
        rig.adopt(self)

    def drain(self):
        messages = []
        with contextlib.suppress(BlockingIOError):
            while True:
                messages.append(self.socket.recv(4096).decode())
        return messages

    def next(self):
        def receive():
            with contextlib.suppress(BlockingIOError):
                return self.socket.recv(4096).decode()

        return self.rig.wait_until(receive, "a notification")

    def close(self):
        self.socket.close()
        if self.path:
            os.unlink(self.path)


@pytest.mark.parametrize("abstract", [False, True])
def test_it_reports_ready_reloading_and_stopping_with_no_broker(rig, site, abstract):
    manager = Manager(rig, abstract)
    lobby = site("wall=ctouch", env=manager.env, start=False)
    lobby.broker.stop()
    lobby.start(wait=False)
    assert manager.next() == "READY=1"
    for config in (None, "links: ["):
        before = time.monotonic()
        lobby.agent.reload(config)
        state, stamp = manager.next().split("\n")
        assert state == "RELOADING=1"
        assert before <= int(stamp.removeprefix("MONOTONIC_USEC=")) / 1e6 <= time.monotonic()
        assert manager.next() == "READY=1"
    lobby.agent.stop()
    assert manager.drain() == ["STOPPING=1"]


def test_the_watchdog_is_fed_by_the_loop_even_while_the_disk_stalls(rig, site):
    manager, disk = Manager(rig), Disk(rig)
    lobby = site("wall=ctouch", env={**manager.env, **disk.env, "WATCHDOG_USEC": 2000000})
    disk.set("stall")
    lobby.wait_retained("health", storage={"state": "stalled"})
    assert manager.drain()[0] == "READY=1"
    assert [manager.next(), manager.next()] == ["WATCHDOG=1"] * 2
    disk.set("ok")


def test_it_is_never_ready_with_a_bad_file(rig):
    manager = Manager(rig)
    assert rig.agent("links: [", env=manager.env).wait_exit() == 78
    assert manager.drain() == []


@pytest.mark.parametrize("signals", [
    [signal.SIGINT], [signal.SIGHUP, signal.SIGTERM, signal.SIGHUP, signal.SIGTERM]])
def test_a_stop_is_recorded_and_says_offline(site, signals):
    lobby = site("wall=ctouch")
    for number in signals:
        lobby.agent.signal(number)
    assert lobby.agent.wait_exit() == 0
    lobby.wait_offline()
    assert list(lobby.numbered().values())[-1]["event"] == "stop"


def test_a_broker_that_has_gone_silent_cannot_hold_up_a_stop(site):
    lobby = site("wall=ctouch", proxy=True)
    lobby.proxy.blackhole(new=True)
    lobby.agent.stop()
    lobby.proxy.cut()
    lobby.proxy.restore()
    lobby.start()
    assert [each["event"] for each in lobby.wait_gapless() if "event" in each] == [
        "start", "stop", "start"]


def test_a_log_that_nobody_reads_holds_nothing_up(rig, site):
    lobby = site("wall=ctouch", arguments=["--trace"], start=False)
    reader, writer = os.pipe()
    with open(reader, "rb", buffering=0) as log, open(writer, "wb", buffering=0) as sink:
        sink.write(b"\n" * fcntl.fcntl(sink, fcntl.F_SETPIPE_SZ, 4096))
        lobby.agent.start(stderr=sink)
        lobby.wait_ready()
        assert lobby.set("wall", volume=11)["status"] == "ok"
        os.set_blocking(reader, False)
        rig.wait_until(lambda: b"lines were left out" in (log.read(1 << 16) or b""))
    assert lobby.set("wall", volume=12)["status"] == "ok"
