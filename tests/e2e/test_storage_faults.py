"""The real agent on a disk that fails, and on a database that is damaged, taken or too large."""
import contextlib
import sqlite3

import pytest

from harness import Disk, binary, tcp

FAULTS = pytest.mark.parametrize("fault, state", [
    ("full", "full"), ("read_only", "read_only"), ("fail_writes", "failing"),
    ("fail_syncs", "failing"), ("stall", "stalled")])


def files_of(lobby):
    return {path.name: path.read_bytes()
            for path in lobby.database.parent.glob(f"{lobby.database.name}*")}


def size_of(lobby):
    return sum(map(len, files_of(lobby).values()))


@FAULTS
def test_polls_control_and_alerts_go_on_and_it_recovers(rig, site, fault, state):
    disk = Disk(rig)
    lobby = site("wall=neovo-qx", env=disk.env, telemetry_interval="200ms")
    disk.set(fault)
    assert lobby.wait_retained("health", storage={"state": state})["storage"]["error"]
    assert state in lobby.wait_event(event="storage_fault", seq=None)["message"]

    lobby.sim.set("wall", temperature=90)
    lobby.wait_event(alert="overheat", active=True, seq=None)
    lobby.wait_state("wall", temperature=90, alerts=["overheat"], stale=False)
    setting = lobby.set("wall", volume=11)
    assert (setting["status"], setting["seq"]) == ("ok", None)
    refusal = lobby.set("wall", key="menu")["error"]
    assert refusal["code"] == "busy" and "storage" in refusal["message"]
    lobby.send("displays/wall/set", {"request_id": setting["request_id"], "volume": 12})
    lobby.settle()
    assert lobby.sim.count("wall") == {"volume": 1}

    disk.set("ok")
    lobby.wait_retained("health", storage={"state": "ok", "error": None}, dropped=0)
    lobby.wait_event(event="storage_recovered")
    assert lobby.set("wall", key="menu")["status"] == "ok"
    stored = [{**each, "seq": None} for each in lobby.wait_gapless()]
    for copy in lobby.find("events", seq=None) + lobby.find("results", seq=None):
        assert stored.count(copy) == 1
    assert len(lobby.agent.log_lines("storage is")) == 1
    assert lobby.find("events", type="availability", online=False) == []


@pytest.mark.parametrize("fault, state", [
    ("full", "full"), ("read_only", "read_only"), ("fail_writes", "failing")])
@pytest.mark.parametrize("first_start", [True, False])
def test_it_starts_on_a_bad_disk_and_recovers(rig, site, fault, state, first_start):
    disk = Disk(rig)
    lobby = site("wall=neovo-qx", env=disk.env, start=False)
    lobby.sim.set("wall", temperature=90)
    if not first_start:
        lobby.start()
        lobby.wait_event(alert="overheat")
        lobby.agent.kill()
    disk.set(fault)
    lobby.start()
    lobby.wait_retained("health", storage={"state": state})
    assert state in lobby.wait_event(event="storage_fault", seq=None)["message"]
    assert lobby.set("wall", volume=11)["status"] == "ok"
    disk.set("ok")
    lobby.wait_event(event="storage_recovered")
    records = lobby.wait_gapless()
    assert [each["active"] for each in records if each.get("alert") == "overheat"] == [True]
    assert [each["values"] for each in records if "values" in each] == [{"volume": 11}]


def test_what_a_bad_disk_held_back_in_an_outage_is_sent_when_the_broker_returns(rig, site):
    disk = Disk(rig)
    lobby = site("wall=neovo-qx", env=disk.env, proxy=True)
    lobby.proxy.refuse()
    lobby.agent.wait_log("broker .*retrying")
    disk.set("read_only")
    lobby.agent.wait_log("storage is read_only")
    lobby.sim.set("wall", temperature=90)
    lobby.agent.wait_log("alert overheat raised")
    lobby.proxy.restore()
    lobby.wait_event(alert="overheat", active=True, seq=None)


@pytest.mark.parametrize("fault, status", [("read_only", 0), ("stall", 1)])
def test_a_bad_disk_cannot_hold_up_a_stop(rig, site, fault, status):
    disk = Disk(rig)
    lobby = site("wall=ctouch", env=disk.env)
    disk.set(fault)
    lobby.send("displays/wall/set", {"request_id": "held", "volume": 11})
    lobby.sim.wait_value("wall", volume=11)
    lobby.agent.must_stop_cleanly = False
    assert lobby.agent.stop() == status
    lobby.wait_offline()
    lobby.wait_event(event="stop", seq=None)
    assert bool(lobby.agent.log_lines("the storage doesn't answer")) == (status == 1)
    disk.set("ok")
    lobby.start()
    lobby.wait_gapless()


@pytest.mark.parametrize("start", [0, 512], ids=["header", "tables"])
def test_a_corrupt_database_is_set_aside_whole(site, start):
    lobby = site("wall=ctouch")
    epoch = lobby.set("wall", volume=11)["epoch"]
    lobby.agent.stop()
    damaged = lobby.database.read_bytes()[:start].ljust(lobby.database.stat().st_size, b"\xA5")
    lobby.database.write_bytes(damaged)
    lobby.start()

    event = lobby.wait_event(event="sequence_restarted")
    name = f"{lobby.database.name}.corrupt-1"
    assert event["epoch"] != epoch and name in event["message"]
    assert files_of(lobby)[name] == damaged
    lobby.wait_retained("info", epoch=event["epoch"])
    assert lobby.set("wall", volume=12)["status"] == "ok"
    lobby.wait_gapless(event["epoch"])


def test_a_database_from_a_newer_version_is_refused_untouched(site):
    lobby = site("wall=ctouch")
    lobby.agent.stop()
    with contextlib.closing(sqlite3.connect(lobby.database)) as database:
        database.execute("PRAGMA user_version = 999")
    before = files_of(lobby)
    assert lobby.agent.start().wait_exit() == 1
    assert lobby.agent.log_lines("newer version of paneld .schema 999")
    assert files_of(lobby) == before


def test_a_second_agent_is_refused_and_disturbs_nothing(rig, site):
    lobby = site("wall=ctouch")
    second = rig.agent(lobby.config)
    assert second.wait_exit() == 1
    assert second.log_lines("in use by another agent")
    assert lobby.set("wall", volume=11)["status"] == "ok"
    assert lobby.sim.link("wall")["connections"] == 1
    assert lobby.find("availability") == ["online"]


def test_keep_removes_only_what_the_broker_has(site):
    lobby = site("wall=ctouch", proxy=True, telemetry_interval="100ms", storage={"keep": "1s"})
    result = lobby.set("wall", volume=11)
    later = lobby.wait_telemetry("wall", since=lobby.mark())["seq"]
    lobby.rig.wait_until(lambda: lobby.history("telemetry", limit=1)["records"][0]["seq"] > later)
    page = lobby.history("events")
    assert page["records"] == [] and "error" not in page
    assert lobby.command("displays/wall/set", {"request_id": result["request_id"]}) == result

    lobby.proxy.refuse()
    lobby.sim.wait_requests(8, lobby.sim.mark(), property="volume")
    lobby.proxy.restore()
    lobby.wait_gapless()


def crowded_site(site):
    crowd = tcp(*(f"d{number}=ctouch" for number in range(100)), poll_cycle="1h")
    lobby = site("wall=ctouch", crowd, proxy=True, wait=False, telemetry_interval="1h",
                 storage={"max_size": "1MB"})
    lobby.wait_ready("wall")
    return lobby


def bulky_command(number):
    """It makes 101 results of over 1,000 bytes at a `crowded_site`."""
    return {"request_id": str(number).rjust(128, "\1"), "x" * 64: 1}


def test_max_size_removes_delivered_records_first(site):
    lobby = crowded_site(site)
    for number in range(11):
        lobby.command("groups/all/set", bulky_command(number), count=101)
    assert size_of(lobby) <= 1000000
    assert lobby.history("results", limit=1)["records"][0]["seq"] > 101
    lobby.wait_gapless()
    assert lobby.find("events", event="records_dropped") == []


def test_max_size_counts_every_undelivered_record_that_it_drops(site):
    lobby = crowded_site(site)
    lobby.proxy.blackhole(directions=["up"])
    for number in range(13):
        lobby.send("groups/all/set", bulky_command(number))
    lobby.publish("displays/wall/set/volume", "11")
    lobby.sim.wait_value("wall", volume=11)
    lobby.agent.wait_log("undelivered records were dropped")
    lobby.proxy.refuse()
    lobby.agent.stop()
    assert size_of(lobby) <= 1000000

    lobby.config["storage"]["max_size"] = "10MB"
    lobby.proxy.restore()
    since = lobby.mark()
    lobby.start(wait=False)
    health = lobby.wait("health", since=since)
    last = lobby.wait_event(event="start", since=since)["seq"]
    lobby.wait_event(event="stop")
    lobby.settle()
    heard = lobby.numbered()
    gaps = len(set(range(1, last)) - set(heard))
    assert health["dropped"] >= gaps > 101
    told = [each for each in heard.values() if each.get("event") == "records_dropped"][-1]
    assert 0 < told["count"] < told["total"] == health["dropped"]

    lobby.restart()
    lobby.settle()
    assert lobby.find("events", event="records_dropped", seq=lambda seq: seq > last) == []


def test_a_symbolic_link_is_followed_to_a_disk_that_comes_late(rig, site):
    lobby = site("wall=neovo-qx", start=False, telemetry_interval="1h")
    link, target = lobby.database, rig.folder / "disk/real.db"
    link.symlink_to("disk/real.db")
    lobby.start()
    lobby.wait_retained("health", storage={"state": "failing"})
    target.parent.mkdir()
    size = lobby.wait_retained("health", storage={"state": "ok"})["storage"]["size_bytes"]
    epoch = lobby.set("wall", volume=11)["epoch"]
    assert list(files_of(lobby)) == [link.name]
    assert size > target.stat().st_size + 65536 // 2  # the log is padded to 64 KiB

    lobby.agent.stop()
    target.write_bytes(b"not a database" * 100)
    lobby.start()
    assert "disk/real.db.corrupt-1" in lobby.wait_event(event="sequence_restarted")["message"]
    assert lobby.set("wall", volume=12)["epoch"] != epoch
    assert link.is_symlink() and list(files_of(lobby)) == [link.name]
    assert target.read_bytes().startswith(b"SQLite")
    assert target.with_suffix(".db.corrupt-1").read_bytes().startswith(b"not a database")


@pytest.mark.parametrize("name", [":memory:", "file:history.db?mode=memory"])
def test_a_path_that_sqlite_would_read_otherwise_is_still_a_file(rig, site, name):
    lobby = site("wall=neovo-qx", start=False)
    lobby.config["storage"]["path"] = name
    # Named without its folder, the configuration leaves the path as it was written.
    lobby.agent.command = [*binary("paneld"), "--config", lobby.agent.config_path.name]
    lobby.start()
    before = lobby.set("wall", volume=11)
    lobby.restart()
    assert before in lobby.history("results")["records"]
    assert (rig.folder / name).read_bytes().startswith(b"SQLite")
