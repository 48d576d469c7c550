"""Five displays with default settings, left alone: memory, CPU, disk and traffic."""
import re
import time
from dataclasses import dataclass

from .client import Client
from .process import Failure, Process, output_of
from .report import DAY, Table, mib, of_a_core
from .rig import Rig, chain, five_displays

DISPLAYS = 5
HEADER_BYTES = 52  # IPv4, and TCP with timestamps
# Long enough for the first readings to be saved, and so that measuring starts between samples.
SETTLING_SECONDS = 130
MEASURED_SECONDS = 600  # the period at which the state cache is saved


@dataclass(frozen=True)
class Usage:
    cpu: float
    written: int
    mqtt_up: int
    mqtt_down: int
    segments: int


def usage(process: Process, broker_port: int) -> Usage:
    sockets = output_of(["ss", "-tinpHO", "dst", f"127.0.0.1:{broker_port}"])
    line = next((each for each in sockets.splitlines() if f"pid={process.pid}," in each), None)
    if line is None:
        raise Failure(f"{process.log.stem} isn't connected to the broker")
    counts = {name: int(number) for name, number in re.findall(r"(\w+):(\d+)", line)}
    return Usage(process.cpu_seconds(), process.bytes_written(), counts["bytes_sent"],
                 counts["bytes_received"], counts["segs_out"] + counts["segs_in"])


def report_traffic(table: Table, watcher: Client, before: Usage, after: Usage,
                   seconds: float) -> None:
    scale = DAY / seconds / DISPLAYS
    for leaf in sorted({message.leaf for message in watcher.messages}):
        sizes = [len(each.topic) + len(each.payload) for each in watcher.messages
                 if each.leaf == leaf]
        table.row(f"Messages for a display in a day: `{leaf}`",
                  f"{len(sizes) * scale:,.0f} of {sum(sizes) / len(sizes):,.0f} bytes")
    up, down = after.mqtt_up - before.mqtt_up, after.mqtt_down - before.mqtt_down
    headers = (after.segments - before.segments) * HEADER_BYTES
    table.row("MQTT for a display in a day",
              f"{up * scale / 1e6:.2f} MB up, {down * scale / 1e6:.3f} MB down")
    table.row("The same, with TCP/IP's headers", f"{(up + down + headers) * scale / 1e6:.2f} MB")


def report_retained(rig: Rig, table: Table) -> None:
    reader = rig.client("site/#")
    reader.listen(1)
    # The agent keeps publishing meanwhile, so live messages arrive too.
    retained = [each for each in reader.messages if each.retained]
    size = sum(len(each.topic) + len(each.payload) for each in retained)
    table.row("The site's retained topics, sent at each connection",
              f"{len(retained)}, of {size / 1000:.1f} kB in all")


def run(rig: Rig, table: Table) -> None:
    seconds = 60 if rig.quick else MEASURED_SECONDS
    rig.broker()
    watcher = rig.client("site/#")
    agent = rig.agent("site", rig.simulator(five_displays()).links)
    script = rig.bridge(rig.simulator([chain("pty", "ctouch", f"d{n}") for n in range(5)]).links)
    # Counting syncs costs time and writes, so a twin does it.
    counts = rig.folder / "counts"
    twin = rig.agent("twin", rig.simulator(five_displays()).links,
                     rig.with_fault_vfs(FAULT_VFS_COUNTS=counts))
    settled = time.monotonic() + SETTLING_SECONDS
    watcher.await_online(1 + DISPLAYS)
    watcher.listen(settled - time.monotonic())

    watcher.messages.clear()
    before, script_before = usage(agent, rig.port), script.cpu_seconds()
    syncs = -int(counts.read_text().split()[0])
    watcher.listen(seconds)
    after, script_cpu = usage(agent, rig.port), (script.cpu_seconds() - script_before) / seconds
    twin.check_alive()
    syncs += int(counts.read_text().split()[0])

    ours, theirs = agent.memory(), script.memory()
    table.row("Resident memory", mib(ours), f"script: {mib(theirs)}", ours / theirs,
              "half the script's", ours <= theirs / 2)
    ours, theirs = agent.memory("RssAnon"), script.memory("RssAnon")
    table.row("Of that, not shared with files", mib(ours), f"script: {mib(theirs)}", ours / theirs)
    cpu = (after.cpu - before.cpu) / seconds
    table.row("CPU, of a core", of_a_core(cpu), f"script: {of_a_core(script_cpu)}",
              cpu / script_cpu, "0.2%", cpu <= 0.002)
    written = (after.written - before.written) * DAY / seconds / 1e6
    if written == 0:
        raise Failure("no writes were counted; point TMPDIR at a real disk")
    table.row(f"Written in a day, from {seconds} s", f"{written:.1f} MB", target="30 MB",
              met=written <= 30)
    table.row("Syncs a minute", f"{syncs * 60 / seconds:.1f}", target="2",
              met=syncs * 60 / seconds <= 2)
    report_traffic(table, watcher, before, after, seconds)
    report_retained(rig, table)
