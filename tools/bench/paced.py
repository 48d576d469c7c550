"""Commands on links that polling keeps full: each should go out in the next legal slot."""
import random
from typing import Any

from .report import Table, ms, percentile
from .rig import Rig, chain

LINKS = 4
PACE = 0.5
# A slot that begins this soon after a publication may come before the command does.
TRANSIT = 0.005
PO_LIVE_POLLS = ("01", "04", "0D", "0F", "4E")


def passed_over(requests: list[dict[str, Any]], sent: float, is_grid: bool) -> tuple[int, float]:
    """How many turns the command could have had, and how long it waited."""
    later = [each for each in requests if each["t"] > sent]
    written = next(each["t"] for each in later if each["op"] == "set")
    ahead = [each for each in later if sent + TRANSIT < each["t"] < written]
    # A live poll owns its slot, but the next is always spare.
    owned = int(is_grid and any(each["command"] in PO_LIVE_POLLS for each in ahead))
    # An empty slot isn't logged, so turns are also counted by time. An A8 frame takes under 50 ms.
    turns = int((written - sent - TRANSIT) / (PACE if is_grid else PACE + 0.05))
    return max(turns, len(ahead)) - owned, written - sent


def run(rig: Rig, table: Table) -> None:
    rig.broker()
    client = rig.client("site/results", "site/availability", "site/displays/+/availability")
    simulator = rig.simulator(
        [chain("tcp", "qx", *(f"qx{n}-{k}" for k in range(4))) for n in range(LINKS)]
        + [chain("tcp", "po", f"po{n}-0", f"po{n}-1") for n in range(LINKS)], logged=True)
    for link in simulator.links:
        link["displays"][0]["groups"] = ["first"]
    rig.agent("site", simulator.links)
    client.await_online(1 + 6 * LINKS)

    sent = []
    for number in range(3 if rig.quick else 10):
        client.listen(random.uniform(1, 2))
        client.messages.clear()
        sent.append(client.publish("paneld/site/groups/first/set/volume", number + 1))
        client.collect(2 * LINKS, "results")

    heard = simulator.requests()
    for name, first, is_grid in ("Four QXs on a link", 1, False), ("Two POs", 1 + LINKS, True):
        waits = [passed_over(heard[f"link{first + n}"], moment, is_grid)
                 for n in range(LINKS) for moment in sent]
        prompt = sum(turns <= 0 for turns, _ in waits)
        times = [seconds for _, seconds in waits]
        table.row(f"{name}: commands in the next legal slot", f"{prompt} of {len(waits)}",
                  target="all", met=prompt == len(waits))
        table.row(f"{name}: wait, median and worst",
                  f"{ms(percentile(times, 50))}, {ms(max(times))}")
