"""Runs the chosen sections, each with its own broker, simulator and agents."""
import argparse
import os
import platform
import re
import resource
import shutil
import signal
import sys
import tempfile
from pathlib import Path

from . import day, drain, fleet, grid, idle, latency, paced, scale
from .process import Failure
from .report import Table
from .rig import Rig

SECTIONS = {"idle": idle.run, "day": day.run, "latency": latency.run, "paced": paced.run,
            "grid": grid.run, "scale": scale.run, "drain": drain.run, "fleet": fleet.run}


def describe_machine() -> str:
    model = re.search(r"^(?:model name|Model)\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.M)
    return (f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
            f"Linux {platform.release()}, Python {platform.python_version()}")


def run_section(name: str, rig: Rig) -> Table:
    print(f"## {name}\n", flush=True)
    table = Table()
    load = os.getloadavg()[0]
    try:
        SECTIONS[name](rig, table)
    except Failure as failure:
        table.row("The section ran to its end", str(failure), met=False)
    finally:
        rig.close()
    print(f"{table}\n\nLoad average: {load:.2f} before, {os.getloadavg()[0]:.2f} after.\n",
          flush=True)
    return table


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("--build", type=Path, required=True)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--keep", action="store_true")
    parser.add_argument("sections", nargs="*")
    options = parser.parse_intermixed_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 8192), most_files))

    print(f"{describe_machine()}\n", flush=True)
    folder = Path(tempfile.mkdtemp(prefix="paneld-bench-"))
    try:
        tables = [run_section(name, Rig(options.build.resolve(), folder / name, options.quick))
                  for name in dict.fromkeys(options.sections) or SECTIONS]
    except KeyboardInterrupt:
        return 1
    finally:
        if options.keep:
            print(f"The logs are in {folder}", file=sys.stderr)
        else:
            shutil.rmtree(folder)
    met = [each for table in tables for each in table.targets_met]
    print(f"{met.count(True)} targets met, {met.count(False)} missed")
    return 0 if all(met) else 1


sys.exit(main())
