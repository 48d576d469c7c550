"""Agents with 100, 400 and 1,000 displays, four to a TCP link, with a 10 s cycle."""
import time
from dataclasses import dataclass
from typing import Any, Callable

from .client import Client
from .process import Process
from .report import MIB, Table, mib, of_a_core
from .rig import Rig, chain

# A 10 s cycle has room for three PDs or QXs on a link, so the others take five.
CHAINS = (("pd", 3), ("qm", 5), ("qx", 3), ("ctouch", 5))
SETTLING_SECONDS = 65
MEASURED_SECONDS = 60
SIZES = (100, 400, 1000)
LINEAR = 1.25  # the most that a further display may cost in the upper range, over the lower


@dataclass
class Site:
    displays: int
    agent: Process
    cpu: float = 0


def start_site(rig: Rig, displays: int) -> Site:
    chains = [CHAINS[n % len(CHAINS)] for n in range(displays // 4 - 1)]
    chains.append(("ctouch", displays - sum(count for _, count in chains)))
    simulator = rig.simulator([chain("tcp", dialect, *(f"d{n}-{k}" for k in range(count)))
                               for n, (dialect, count) in enumerate(chains)])
    links = [{**link, "poll_cycle": "10s"} for link in simulator.links]
    return Site(displays, rig.agent(f"s{displays}", links))


def latest_health(client: Client, site: Site) -> Any:
    return [each for each in client.messages
            if each.leaf == "health" and each.site == f"s{site.displays}"][-1].fields


def report_growth(table: Table, what: str, costs: list[float], show: Callable[[float], str],
                  limit: float) -> None:
    table.row(f"{what}, of {'; '.join(map(str, SIZES))} displays", "; ".join(map(show, costs)),
              target=show(limit), met=costs[-1] <= limit)
    lower, upper = ((costs[n + 1] - costs[n]) / (SIZES[n + 1] - SIZES[n]) * 100 for n in (0, 1))
    table.row("For each further 100, in the upper range", show(upper), f"lower: {show(lower)}",
              upper / lower, "linear", upper <= LINEAR * lower)


def run(rig: Rig, table: Table) -> None:
    rig.broker("max_queued_messages 0")
    client = rig.client("+/health", "+/displays/+/availability")
    sites = [start_site(rig, size) for size in SIZES]
    settled = time.monotonic() + (15 if rig.quick else SETTLING_SECONDS)
    client.await_online(sum(SIZES))
    client.listen(settled - time.monotonic())
    before = [site.agent.cpu_seconds() for site in sites]
    client.listen(MEASURED_SECONDS)
    for site, start in zip(sites, before):
        site.cpu = (site.agent.cpu_seconds() - start) / MEASURED_SECONDS

    report_growth(table, "Peak resident memory", [site.agent.memory("VmHWM") for site in sites],
                  mib, 32 * MIB)
    report_growth(table, "CPU, of a core", [site.cpu for site in sites], of_a_core, 0.05)
    health = latest_health(client, sites[-1])
    links = health["links"]
    kept = sum(abs((link["last_cycle_ms"] or 0) - 10000) <= 600 for link in links)
    table.row("Links whose last cycle was 10 s, to within a turn", f"{kept} of {len(links)}",
              target="all", met=kept == len(links))
    rate = sum(link["requests"] for link in links) / health["uptime_s"]
    table.row("Requests a second; timeouts in all",
              f"{rate:.0f}; {sum(link['timeouts'] for link in links)}")
