"""A backlog that a real agent gathered with no broker, delivered to a subscriber."""
import re
import sqlite3
import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from .process import Failure, wait_until
from .report import MIB, Table, mib
from .rig import Rig, chain, five_displays

RECORDS = 100_000
GATHERING_DISPLAYS = 1000


@dataclass(frozen=True)
class Drained:
    records: int
    missing: int
    rate: float
    peak: int


def stored_records(database: Path) -> int:
    with closing(sqlite3.connect(database)) as connection:
        return int(connection.execute("SELECT count(*) FROM records").fetchone()[0])


def gather(rig: Rig, site: str, wanted: int) -> int:
    """Runs many displays at the fastest telemetry, until there are at least that many records."""
    simulator = rig.simulator([chain("tcp delay=off", "ctouch", *(f"d{n}-{k}" for k in range(10)))
                               for n in range(GATHERING_DISPLAYS // 10)])
    count = 0
    while count < wanted:
        agent = rig.agent(site, simulator.links, telemetry_interval="100ms")
        time.sleep(0.8 + (wanted - count) / (10 * GATHERING_DISPLAYS))
        agent.check_alive()
        agent.stop()
        count = stored_records(rig.folder / f"{site}.db")
    simulator.process.stop()
    # Otherwise the agent would clear the removed displays' topics during the measurement.
    with closing(sqlite3.connect(rig.folder / f"{site}.db")) as connection, connection:
        connection.execute("DELETE FROM documents")
    return count


def drain(rig: Rig, site: str, count: int) -> Drained:
    # Paho's Python client couldn't keep up.
    ready = f"paneld/{site}/events"
    rig.client(f"{site}/events").publish(ready, "ready", retain=True)
    reader = rig.start("mosquitto_sub", [
        "mosquitto_sub", "-h", "127.0.0.1", "-p", rig.port,
        "-F", "%U %p", "-t", ready, "-t", f"paneld/{site}/displays/+/telemetry"])
    wait_until(lambda: b"ready" in reader.log.read_bytes(), "the subscriber")
    agent = rig.agent(site, rig.simulator(five_displays()).links)

    def has_the_last() -> bool:
        with open(reader.log, "rb") as log:
            log.seek(max(0, reader.log.stat().st_size - 65536))
            return b'{"seq":%d,' % count in log.read()

    wait_until(has_the_last, "the last record", pause=lambda _: time.sleep(0.2))
    arrivals = {int(seq): float(moment) for moment, seq in
                re.findall(r'^([\d.]+) {"seq":(\d+),', reader.log.read_text(), re.M)}
    backlog = [moment for seq, moment in arrivals.items() if seq <= count]
    if len(backlog) < 2:
        raise Failure("the backlog didn't arrive")
    drained = Drained(count, count - len(backlog), len(backlog) / (max(backlog) - min(backlog)),
                      agent.memory("VmHWM"))
    agent.stop()
    return drained


def run(rig: Rig, table: Table) -> None:
    counts = {"small": gather(rig, "small", RECORDS // 10), "large": gather(rig, "large", RECORDS)}
    rig.broker("max_queued_messages 0")
    small, large = [drain(rig, site, count) for site, count in counts.items()]
    table.row(f"Records a second, of {large.records:,}", f"{large.rate:,.0f}",
              f"of {small.records:,}: {small.rate:,.0f}", large.rate / small.rate, "10,000",
              large.rate >= 10_000)
    table.row("Peak resident memory", mib(large.peak), f"of {small.records:,}: {mib(small.peak)}",
              large.peak / small.peak, "flat (within 0.5 MiB)", large.peak - small.peak <= MIB / 2)
    table.row("Records missing", str(large.missing), target="none", met=large.missing == 0)
