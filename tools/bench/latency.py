"""From a publication to the first byte on an idle CTOUCH link, and to the result."""
import bisect
import os
import random
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Iterable, Iterator

from .client import Client
from .process import Failure
from .report import Table, ms, percentile
from .rig import Rig, Simulator, chain, five_displays


@dataclass
class Series:
    site: str
    link: str
    topic: str
    payload: Callable[[int], object]  # from the command's number
    sent: list[float] = field(default_factory=list)
    to_result: list[float] = field(default_factory=list)

    def send(self, client: Client) -> None:
        client.messages.clear()
        topic = f"paneld/{self.site}/displays/ctouch/{self.topic}"
        self.sent.append(client.publish(topic, self.payload(len(self.sent))))
        result = client.collect(1, "results")[0]
        if result.fields["status"] != "ok":
            raise Failure(f"a command got {result.payload.decode()}")
        self.to_result.append(result.time - self.sent[-1])

    def to_first_byte(self, simulator: Simulator) -> list[float]:
        sets = [each["t"] for each in simulator.requests()[self.link] if each["op"] == "set"]
        return [sets[bisect.bisect(sets, sent)] - sent for sent in self.sent]


def volume_of(site: str) -> Series:
    return Series(site, "link1" if site == "script" else "link5", "set/volume", lambda n: n % 100)


def take_turns(client: Client, contenders: list[Series], rounds: int, pause: float) -> None:
    """Sends in a random order and at random times, so that the timing favours neither side."""
    for _ in range(rounds):
        for series in random.sample(contenders, len(contenders)):
            client.listen(pause * random.uniform(0.75, 1.25))
            series.send(client)


def time_of_a_sync(folder: Path) -> float:
    times = []
    with open(folder / "sync", "wb", buffering=0) as file:
        for _ in range(100):
            start = time.monotonic()
            file.write(bytes(4096))
            os.fdatasync(file.fileno())
            times.append(time.monotonic() - start)
    return percentile(times, 50)


def compare(table: Table, what: str, ours: list[float], theirs: list[float], percent: int,
            judged: bool = False) -> None:
    mine, other = percentile(ours, percent), percentile(theirs, percent)
    name = {50: "median", 99: "p99", 100: "worst"}[percent]
    table.row(f"{what}, {name}", ms(mine), f"script: {ms(other)}", mine / other,
              "no slower" if judged else "", mine <= other if judged else None)


@contextmanager
def on_cores(cores: Iterable[int]) -> Iterator[None]:
    """Pins this process to the cores inside the block. Processes started there stay pinned."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def run(rig: Rig, table: Table) -> None:
    """The agent gets its own cores, since at a real site the other parts run elsewhere."""
    first, *others = sorted(os.sched_getaffinity(0))
    with on_cores([first]):
        measure(rig, table, others or [first])


def measure(rig: Rig, table: Table, host_cores: list[int]) -> None:
    rig.broker()
    client = rig.client("+/results", "+/availability", "+/displays/ctouch/availability")
    ours = rig.simulator(five_displays(), logged=True)
    theirs = rig.simulator([chain("pty", "ctouch", "ctouch")], logged=True)
    with on_cores(host_cores):
        rig.agent("site", ours.links)
        rig.bridge(theirs.links)
    client.await_online(3)
    take_turns(client, [volume_of("site"), volume_of("script")], 10, 0.05)

    agent, script = volume_of("site"), volume_of("script")
    with_id = Series("site", "link5", "set", lambda n: {"volume": n % 100, "request_id": f"r{n}"})
    action = Series("site", "link5", "set/key", lambda _: "menu")
    take_turns(client, [agent, script, with_id], 100 if rig.quick else 300, 0.05)
    take_turns(client, [action], 30 if rig.quick else 60, 0.05)
    rested_agent, rested_script = volume_of("site"), volume_of("script")
    take_turns(client, [rested_agent, rested_script], 2 if rig.quick else 12, 2.5)

    first, baseline = agent.to_first_byte(ours), script.to_first_byte(theirs)
    compare(table, "To the first byte", first, baseline, 50, judged=True)
    compare(table, "To the first byte", first, baseline, 99)
    compare(table, "The same with a `request_id`", with_id.to_first_byte(ours), baseline, 50)
    compare(table, "The same for an action", action.to_first_byte(ours), baseline, 50)
    for percent in 50, 100:
        compare(table, "To the first byte after a long idle", rested_agent.to_first_byte(ours),
                rested_script.to_first_byte(theirs), percent)
    for percent in 50, 99:
        compare(table, "To the result", agent.to_result, script.to_result, percent)
    table.row("A sync of this disk, median", "", ms(time_of_a_sync(rig.folder)))
