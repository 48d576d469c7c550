"""The PO's 500 ms grid under a command flood and a stalled disk, beside bare timer loops."""
import random
import statistics
import time
from dataclasses import dataclass, field
from pathlib import Path

from .client import Client
from .process import Failure
from .report import Table, ms, percentile
from .rig import Rig, chain

LINKS = 8
SLOT = 0.5
COMMANDS_A_SECOND = 200
PHASE_SECONDS = 5  # the disk stalls for this long, and then works for this long


@dataclass
class Grids:
    errors: list[float] = field(default_factory=list)
    drifts: list[float] = field(default_factory=list)
    empty_slots: int = 0

    def add(self, times: list[float]) -> None:
        """Errors are from the exact grid that fits best, so a wrong rate shows in them too."""
        slots = [round((each - times[0]) / SLOT) for each in times]
        offsets = [each - slot * SLOT for each, slot in zip(times, slots)]
        origin, quarter = statistics.median(offsets), len(offsets) // 4
        self.errors += [abs(offset - origin) for offset in offsets]
        self.drifts.append(
            statistics.median(offsets[-quarter:]) - statistics.median(offsets[:quarter]))
        self.empty_slots += slots[-1] + 1 - len(set(slots))


def flood(client: Client, control: Path, seconds: int) -> None:
    start = time.monotonic()
    for number in range(seconds * COMMANDS_A_SECOND):
        phase, within = divmod(number, PHASE_SECONDS * COMMANDS_A_SECOND)
        if within == 0:
            control.with_suffix(".new").write_text("ok" if phase % 2 else "stall")
            control.with_suffix(".new").rename(control)
        setting = random.choice(["volume", "brightness", "contrast"])
        client.publish(f"paneld/site/displays/po{random.randrange(LINKS)}/set/{setting}",
                       random.randrange(100))
        client.listen(start + (number + 1) / COMMANDS_A_SECOND - time.monotonic())


def run(rig: Rig, table: Table) -> None:
    seconds = 20 if rig.quick else 60
    rig.broker("max_queued_messages 0")
    client = rig.client("site/results", "site/events", "site/availability",
                        "site/displays/+/availability")
    simulator = rig.simulator([chain("tcp", "po", f"po{n}") for n in range(2 * LINKS)], logged=True)
    control = rig.folder / "fault"
    rig.agent("site", simulator.links[:LINKS], rig.with_fault_vfs(FAULT_VFS_CONTROL=control))
    for link in simulator.links[LINKS:]:
        rig.start("timer_loop", [rig.build / "tests/timer_loop", link["tcp"].partition(":")[2]])
        client.listen(SLOT / LINKS)
    client.await_online(1 + LINKS)

    start = time.monotonic()
    flood(client, control, seconds)
    heard, ours, bare = simulator.requests(), Grids(), Grids()
    for n in range(2 * LINKS):
        (ours if n < LINKS else bare).add(
            [each["t"] for each in heard[f"link{n + 1}"] if each["t"] > start])
    events = [each.fields for each in client.messages if each.leaf == "events"]
    stalls = len({each["seq"] for each in events if each.get("event") == "storage_fault"} - {None})
    if stalls == 0:
        raise Failure("the agent never reported a stalled disk")

    for name, percent in ("median", 50), ("p99", 99), ("worst", 100):
        mine, other = percentile(ours.errors, percent), percentile(bare.errors, percent)
        table.row(f"Error, {name}", ms(mine), f"bare loop: {ms(other)}", mine / other,
                  "within 1 ms" if percent == 99 else "",
                  mine <= other + 0.001 if percent == 99 else None)
    mine, other = statistics.median(ours.drifts), statistics.median(bare.drifts)
    table.row("Drift, first quarter to last", ms(mine), f"bare loop: {ms(other)}",
              target="none (under 0.1 ms)", met=abs(mine) < 0.0001)
    table.row("Slots used; left empty", f"{len(ours.errors)}; {ours.empty_slots}",
              f"bare loop: {len(bare.errors)}; {bare.empty_slots}", target="none empty",
              met=ours.empty_slots == 0 and len(ours.errors) >= LINKS * (seconds / SLOT - 1))
    results = {each.fields["seq"] for each in client.messages if each.leaf == "results"} - {None}
    table.row("Commands; results stored meanwhile; stalls",
              f"{seconds * COMMANDS_A_SECOND:,}; {len(results):,}; {stalls}")
