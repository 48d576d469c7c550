"""A day's disk writes in simulated time, since a short run has no checkpoints or pruning."""
import re

from .process import Failure, output_of
from .report import Table
from .rig import Rig

WITH_DEFAULT_SETTINGS = ("new database", "pruning for keep")


def run(rig: Rig, table: Table) -> None:
    text = output_of(["env", f"TMPDIR={rig.folder}", rig.build / "tests/measure_storage"])
    days = re.findall(r"(.*): ([\d.]+) MB a day .* ([\d.]+) syncs a minute, ([\d.]+) MB on", text)
    if not days:
        raise Failure("measure_storage printed no figures")
    if any(float(written) == 0 for _, written, _, _ in days):
        raise Failure("no writes were counted; point TMPDIR at a real disk")
    for title, written, syncs, size in days:
        judged = title in WITH_DEFAULT_SETTINGS
        table.row(f"A day: {title}", f"{written} MB, {syncs} syncs a minute; {size} MB on disk",
                  target="30 MB, 2 syncs" if judged else "",
                  met=float(written) <= 30 and float(syncs) <= 2 if judged else None)
