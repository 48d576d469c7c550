"""Runs the demo, once packaging/quickstart has checked the arguments and built the programs."""
import argparse
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Optional

from children import Stop
from settings import Settings, read_settings
from supervisor import Failure, Supervisor, Stopped
from simulation import CONTROL_PIPE, DISPLAYS, free_port, simulate_site, start_broker
from subscriber import subscribe

FIRST_MESSAGE_SECONDS = 2
MOSQUITTO_TLS_OPTIONS = {"ca_file": "--cafile", "cert_file": "--cert", "key_file": "--key"}


def say(text: str) -> None:
    print(f"quickstart: {text}", file=sys.stderr, flush=True)


def program(build: Path, name: str) -> list[str]:
    """$PANELD_RUNNER is an emulator, for a cross build."""
    if not os.access(build / name, os.X_OK):
        raise Failure(f"{build} has no {name}; build it, or unset PANELD_BUILD")
    return [*shlex.split(os.environ.get("PANELD_RUNNER", "")), str((build / name).absolute())]


def is_at_terminal() -> bool:
    try:
        return os.tcgetpgrp(0) == os.getpgrp()
    except OSError:
        return False


def publish_example(settings: Settings, simulated: bool) -> str:
    """On real displays, the example changes nothing."""
    words = ["mosquitto_pub", "-h", settings.host, "-p", str(settings.port)]
    if settings.username:
        words += ["-u", settings.username, "-P", "PASSWORD"]
    if settings.uses_tls and "ca_file" not in settings.tls_files:
        words.append("--tls-use-os-certs")
    for key, path in settings.tls_files.items():
        words += [MOSQUITTO_TLS_OPTIONS[key], path]
    topic = f"{settings.prefix}/{settings.site}/displays/{settings.display}"
    words += (["-t", f"{topic}/set", "-m", '{"volume":42}'] if simulated else
              ["-t", f"{topic}/get", "-n"])
    return shlex.join(words)


def check_database(config: Path, settings: Settings) -> None:
    nearest = next(path for path in (settings.database, *settings.database.parents)
                   if os.path.exists(path))
    if not os.access(nearest, os.W_OK):
        raise Failure(f"this user can't write the database, {settings.database}. To keep it "
                      f"beside {config.name}, set this there:\n  storage: {{path: paneld.db}}")


def supply_missing_broker(supervisor: Supervisor, folder: Path, settings: Settings) -> None:
    if settings.host not in ("localhost", "127.0.0.1") or settings.uses_tls or settings.username:
        return
    try:
        free_port(settings.port)
    except OSError:
        return
    say(f"nothing listens at {settings.url}, so a broker will run there until this stops")
    start_broker(supervisor, folder, settings.port)


def prepare_own(supervisor: Supervisor, folder: Path, agent: list[str],
                config: Path) -> Optional[Settings]:
    check = subprocess.run([*agent, "--check"], capture_output=True, text=True, errors="replace")
    if check.returncode != 0:
        raise Failure(f"the agent refuses the configuration:\n{check.stderr.rstrip()}")
    try:
        settings = read_settings(config.absolute())
    except ValueError as error:
        say(f"showing only the agent's log, with no console for {config}: {error}")
        return None
    check_database(config, settings)
    supply_missing_broker(supervisor, folder, settings)
    return settings


def watch(supervisor: Supervisor, settings: Settings) -> None:
    supervisor.topic = f"{settings.prefix}/{settings.site}/"
    try:
        subscribe(settings, supervisor.events)
    except OSError as error:
        raise Failure(f"can't load the TLS files of the configuration: {error}") from None


def start_console(supervisor: Supervisor, console: list[str]) -> str:
    """Returns the console's URL, with its token."""
    # A console that finds no site warns that its picture may be incomplete.
    supervisor.run_until(time.monotonic() + FIRST_MESSAGE_SECONDS, lambda: supervisor.view.heard)
    return supervisor.start("console", console, r"^Console: (\S+)")[1]


def mains_steps(folder: Path, panelctl: list[str], settings: Settings, link: str) -> list[str]:
    """How to make a simulated display go dark, where that shows, and how to end it."""
    pipe = shlex.quote(str(folder / CONTROL_PIPE))
    address, _, token = link.partition("#token=")
    device = f"homeassistant/device/{settings.prefix}__{settings.site}__counter/config"
    steps = {
        "Cut its mains": f"echo 'set counter mains=off' > {pipe}",
        "See the status": shlex.join([*panelctl, "status", "--url", settings.url]),
        "See the metrics": f"curl -s --noproxy '*' -H 'Authorization: Bearer {token}' "
                           f"{address}metrics | grep dark",
        "See its entities": f"mosquitto_sub -h {settings.host} -p {settings.port} -C 1 -t {device}",
        "Restore its mains": f"echo 'set counter mains=on' > {pipe}",
    }
    return ["", 'The policy wants every display on. About two minutes after "counter" loses its',
            'mains, the alert "dark" shows here, in the console, the status, the metrics and Home',
            "Assistant's entities. It clears when the display returns. In another terminal:",
            *(f"  {label + ':':<19}{command}" for label, command in steps.items()), ""]


def start_clients(supervisor: Supervisor, folder: Path, options: argparse.Namespace, config: Path,
                  settings: Settings) -> str:
    """Returns what the user can try."""
    simulated = options.config is None
    panelctl = program(options.build, "panelctl")
    console = [*panelctl, "console", "--listen", "127.0.0.1:0", "--url", settings.url]
    if settings.has_mqtt_section:
        console += ["--config", str(config)]
    link = start_console(supervisor, console)
    hints = ["", f"Console:  {link}", f"Try this: {publish_example(settings, simulated)}"]
    if simulated:
        hints += mains_steps(folder, panelctl, settings, link)
    if simulated and is_at_terminal():
        supervisor.children.relay_input("panelsim", 0)
        hints.append("You can also type the simulator's commands here: set menu fan1_failure on")
    return "\n".join([*hints, "Ctrl-C stops everything.", ""])


def run(supervisor: Supervisor, folder: Path, options: argparse.Namespace) -> None:
    simulated = options.config is None
    config = options.config or simulate_site(supervisor, folder, program(options.build, "panelsim"))
    agent = [*program(options.build, "paneld"), "--config", str(config)]
    settings = (read_settings(config) if simulated
                else prepare_own(supervisor, folder, agent, config))
    hints = ""
    if settings:
        watch(supervisor, settings)
    supervisor.children.start("paneld", agent)
    if settings:
        hints = start_clients(supervisor, folder, options, config, settings)
    print(hints, flush=True)

    deadline = None if options.seconds is None else time.monotonic() + options.seconds
    # The first readings push the hints off the screen, so the hints are printed again.
    if simulated and supervisor.run_until(
            deadline, lambda: len(supervisor.view.measured) == len(DISPLAYS)):
        print(hints, flush=True)
    supervisor.run_until(deadline, lambda: False)
    if simulated and not supervisor.view.heard:
        raise Failure(f"the agent published nothing in {options.seconds:g} s")


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("--build", type=Path, required=True)
    parser.add_argument("--config", type=Path)
    parser.add_argument("--seconds", type=float)
    options = parser.parse_args()
    supervisor = Supervisor()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: supervisor.events.put(Stop()))
    faults = []
    with tempfile.TemporaryDirectory(prefix="paneld-quickstart-") as folder:
        try:
            run(supervisor, Path(folder), options)
        except Failure as failure:
            faults.append(str(failure))
        except Stopped:
            pass
        except BrokenPipeError:  # the reader has gone, as with `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        finally:
            faults += supervisor.children.stop_all()
    for fault in faults:
        say(fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
