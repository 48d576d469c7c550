"""200 real agents of five displays on one Mosquitto: a command for all, and a restart."""
import bisect
import time

from . import status
from .client import Client
from .process import Process
from .report import Table, mib, ms, of_a_core, percentile
from .rig import Rig, Simulator, five_displays

SITES = 200
DISPLAYS = 5 * SITES
OUTAGE_SECONDS = 10
TELEMETRY_SECONDS = 60
RECORD_TOPICS = ("results", "events", "telemetry")


def start_broker(rig: Rig) -> Process:
    # The observer's queue has no limit, so that a missing record is the agent's fault.
    return rig.broker("persistence true", f"persistence_location {rig.folder}/",
                      "max_queued_messages 0")


def start_agents(rig: Rig, observer: Client) -> tuple[Simulator, list[Process]]:
    simulator = rig.simulator(
        [link for n in range(SITES) for link in five_displays(f"s{n}-", serial="tcp")])
    agents = []
    for n in range(SITES):
        links = simulator.links[5 * n:5 * n + 5]
        for link in links:
            display = link["displays"][0]
            display["name"] = display["name"].partition("-")[2]
            display["groups"] = ["unpaced"] if display["name"] in ("qm", "ctouch") else []
        agents.append(rig.agent(f"s{n}", links))
        observer.listen(0.01)
    observer.await_online(SITES + DISPLAYS)
    return simulator, agents


def command(observer: Client, table: Table, group: str, expected: int, volume: int) -> None:
    mark = len(observer.messages)
    sent = observer.publish(f"paneld/all/groups/{group}/set",
                            {"volume": volume, "request_id": f"{group}{volume}"})
    results = observer.collect(expected, "results", mark)
    times = [each.time - sent for each in results]
    good = {(each.site, each.fields["display"]) for each in results
            if each.fields["status"] == "ok"}
    table.row(f"A command for `{group}`: median result; last",
              f"{ms(percentile(times, 50))}; {ms(max(times))}, with {len(good):,} ok",
              target=f"{expected:,} ok", met=len(good) == expected)


def report_reconnections(table: Table, times: list[float]) -> None:
    crowd = max(bisect.bisect(times, moment + 0.1) - place for place, moment in enumerate(times))
    table.row(f"Back online after {OUTAGE_SECONDS} s with no broker: first; median; last",
              f"{times[0]:.1f} s; {percentile(times, 50):.1f} s; {times[-1]:.1f} s")
    table.row("Most reconnections in any 100 ms", f"{crowd} of {len(times)}",
              target="jittered (a tenth at most)", met=crowd <= SITES / 10)


def report_losses(observer: Client, table: Table) -> None:
    """Every number up to each site's newest, and the event that each display had in the outage."""
    records = [(each.site, each.fields) for each in observer.messages if each.leaf in RECORD_TOPICS]
    numbers: dict[str, set[int]] = {}
    for site, fields in records:
        if fields["seq"] is not None:
            numbers.setdefault(site, set()).add(fields["seq"])
    distinct = sum(map(len, numbers.values()))
    gaps = sum(max(each) for each in numbers.values()) - distinct
    changed = {(site, fields["display"]) for site, fields in records
               if fields.get("type") == "change" and fields["property"] == "input"}
    table.row("Records; missing; repeated", f"{distinct:,}; {gaps}; {len(records) - distinct}",
              target="none missing", met=gaps == 0)
    table.row("Displays whose change in the outage arrived", f"{len(changed):,}",
              target=f"{DISPLAYS:,}", met=len(changed) == DISPLAYS)


def restart(rig: Rig, table: Table, broker: Process, observer: Client,
            simulator: Simulator) -> None:
    broker.stop()
    simulator.process.tell("set all input hdmi2")
    observer.listen(OUTAGE_SECONDS)
    mark = len(observer.messages)
    start_broker(rig)
    returned = time.monotonic()
    observer.connect()

    def reconnections() -> list[float]:
        first = {each.site: each.time - returned for each in reversed(observer.messages[mark:])
                 if each.payload == b"online" and each.topic.count("/") == 2}
        return sorted(first.values())

    observer.wait(lambda: len(reconnections()) == SITES, "every site to return")
    report_reconnections(table, reconnections())


def run(rig: Rig, table: Table) -> None:
    broker = start_broker(rig)
    empty = broker.memory()
    observer = rig.client("+/availability", "+/results", "+/events", "+/displays/+/availability",
                          "+/displays/+/telemetry", session="observer")
    simulator, agents = start_agents(rig, observer)
    observer.listen(10)
    cpu = broker.cpu_seconds()
    observer.listen(TELEMETRY_SECONDS)
    table.row("The broker's CPU, of a core; its memory for each site",
              f"{of_a_core((broker.cpu_seconds() - cpu) / TELEMETRY_SECONDS)}; "
              f"{(broker.memory() - empty) / SITES / 1024:.0f} KiB")
    command(observer, table, "unpaced", 2 * SITES, 20)
    command(observer, table, "all", DISPLAYS, 30)
    restart(rig, table, broker, observer, simulator)
    command(observer, table, "all", DISPLAYS, 40)
    observer.listen(2)
    report_losses(observer, table)
    table.row("The largest agent's peak memory", mib(max(each.memory("VmHWM") for each in agents)))

    sample = rig.client("s0/#")
    sample.listen(1)
    rig.stop_all()
    status.run(rig, table, [each for each in sample.messages if each.leaf not in RECORD_TOPICS])
