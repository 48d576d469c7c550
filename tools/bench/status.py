"""`panelctl status` on 10,000 displays, made by copying one real site's retained topics."""
import json
import subprocess
import time

from .client import Message
from .process import Failure
from .report import Table, percentile
from .rig import Rig

SITES = 2000
DISPLAYS = 5 * SITES
RUNS = 5


def retain_copies(rig: Rig, sample: list[Message]) -> None:
    loader = rig.client("loaded")
    for n in range(SITES):
        for each in sample:
            loader.publish(each.topic.replace("/s0/", f"/s{n}/"),
                           each.payload.replace(b'"site":"s0"', b'"site":"s%d"' % n), retain=True)
        loader.listen(0.001)
    loader.publish("paneld/loaded", "")
    loader.collect(1, "loaded")


def read_fleet(rig: Rig) -> tuple[float, int]:
    """How long it took, and how many displays it knew the state of."""
    start = time.monotonic()
    done = subprocess.run([str(rig.build / "panelctl"), "status", "--json", "--url", rig.url],
                          capture_output=True, env={"XDG_CONFIG_HOME": str(rig.folder)})
    seconds = time.monotonic() - start
    if not done.stdout:
        raise Failure(f"panelctl status printed nothing: {done.stderr.decode().strip()}")
    return seconds, len({(each["site"], each["display"])
                         for each in json.loads(done.stdout)["displays"]
                         if each["status"] != "unknown"})


def run(rig: Rig, table: Table, sample: list[Message]) -> None:
    rig.broker()
    retain_copies(rig, sample)
    times, counts = zip(*(read_fleet(rig) for _ in range(RUNS)))
    table.row(f"`panelctl status`, {DISPLAYS:,} displays: median; worst of {RUNS}",
              f"{percentile(times, 50):.2f} s; {max(times):.2f} s", target="2 s",
              met=max(times) <= 2)
    table.row("Displays that it missed, at worst", str(DISPLAYS - min(counts)), target="none",
              met=min(counts) == DISPLAYS)
