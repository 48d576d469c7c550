"""One agent with 100 displays and one with 1,000, on 25 and 250 TCP links with a 10 s cycle."""
import time
from dataclasses import dataclass
from typing import Any

from .client import Client
from .process import Process
from .report import MIB, Table, mib, of_a_core
from .rig import Rig, chain

# A 10 s cycle has room for three PDs or QXs on a link, so the others take five.
CHAINS = (("pd", 3), ("qm", 5), ("qx", 3), ("ctouch", 5))
SETTLING_SECONDS = 65
MEASURED_SECONDS = 60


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


def run(rig: Rig, table: Table) -> None:
    rig.broker("max_queued_messages 0")
    client = rig.client("+/health", "+/displays/+/availability")
    small, large = sites = [start_site(rig, 100), start_site(rig, 1000)]
    settled = time.monotonic() + (15 if rig.quick else SETTLING_SECONDS)
    client.await_online(1100)
    client.listen(settled - time.monotonic())
    before = [site.agent.cpu_seconds() for site in sites]
    client.listen(MEASURED_SECONDS)
    for site, start in zip(sites, before):
        site.cpu = (site.agent.cpu_seconds() - start) / MEASURED_SECONDS

    peak, small_peak = large.agent.memory("VmHWM"), small.agent.memory("VmHWM")
    table.row("Peak resident memory, 1,000 displays", mib(peak), f"100: {mib(small_peak)}",
              peak / small_peak, "32 MiB; linear", peak <= min(32 * MIB, 10 * small_peak))
    table.row("Memory for each further display", f"{(peak - small_peak) / 900 / 1024:.1f} KiB")
    table.row("CPU, of a core", of_a_core(large.cpu), f"100: {of_a_core(small.cpu)}",
              large.cpu / small.cpu, "5%; linear", large.cpu <= min(0.05, 10 * small.cpu))
    health = latest_health(client, large)
    links = health["links"]
    kept = sum(abs((link["last_cycle_ms"] or 0) - 10000) <= 600 for link in links)
    table.row("Links whose last cycle was 10 s, to within a turn", f"{kept} of {len(links)}",
              target="all", met=kept == len(links))
    rate = sum(link["requests"] for link in links) / health["uptime_s"]
    table.row("Requests a second; timeouts in all",
              f"{rate:.0f}; {sum(link['timeouts'] for link in links)}")
