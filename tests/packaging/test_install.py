"""What `cmake --install` puts under a prefix."""
import os
import re
import subprocess

import pytest
import yaml

from harness import BUILD, ROOT

PROGRAMS = {"paneld": ("sbin", 8), "panelctl": ("bin", 1), "panelsim": ("bin", 1)}
UNITS = ("paneld.service", "paneld-console.service")
OPTION = r"--[a-z][a-z-]*"


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    run("cmake", "--install", BUILD, "--prefix", folder)
    return folder


def program(prefix, name):
    return prefix / PROGRAMS[name][0] / name


def commands_of(panelctl):
    listed = run(panelctl, "--help").stdout.split("Commands:\n")[1].split("\n\n")[0]
    commands = [line.split()[0] for line in listed.splitlines()]
    assert {"status", "console"} <= set(commands)
    return commands


def manual(prefix, name, section):
    page = run("man", "--warnings", "-E", "ascii", "-l",
               prefix / f"share/man/man{section}/{name}.{section}",
               env={**os.environ, "MANWIDTH": "1000"})
    assert page.stderr == ""
    return page.stdout


def complete(prefix, *words):
    script = """
        source /usr/share/bash-completion/bash_completion
        source "$0"
        COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)) COMP_LINE="$*"
        COMP_POINT=${#COMP_LINE}
        "_$1" "$1"
        printf '%s\\n' "${COMPREPLY[@]}"
    """
    path = f"{prefix}/bin:{os.environ['PATH']}"
    return set(run("bash", "-c", script, prefix / "share/bash-completion/completions" / words[0],
                   *words, env={**os.environ, "PATH": path}, cwd=prefix).stdout.split())


@pytest.mark.parametrize("unit", UNITS)
def test_unit_is_valid_and_runs_the_installed_program(prefix, unit):
    path = prefix / "lib/systemd/system" / unit
    assert re.search(rf"^ExecStart={prefix}/s?bin/panel", path.read_text(), re.M)
    assert unit not in run("systemd-analyze", "verify", "--man=no", path).stderr


@pytest.mark.parametrize("unit", UNITS)
def test_unit_is_sandboxed(prefix, unit):
    report = run("systemd-analyze", "security", "--offline=yes",
                 prefix / "lib/systemd/system" / unit).stdout
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 2.5


@pytest.mark.parametrize("name", PROGRAMS)
def test_manual_has_exactly_the_options_of_the_help(prefix, name):
    path = program(prefix, name)
    helps = [run(path, "--help").stdout]
    if name == "panelctl":
        helps += [run(path, command, "--help").stdout for command in commands_of(path)]
    described = manual(prefix, name, PROGRAMS[name][1]).split("\nEXAMPLES")[0]
    assert "--help" in described
    assert set(re.findall(OPTION, described)) == set(re.findall(OPTION, "".join(helps)))


def test_manual_has_every_command(prefix):
    headings = re.findall(r"^ {7}([a-z-]+)", manual(prefix, "panelctl", 1), re.M)
    assert set(commands_of(program(prefix, "panelctl"))) <= set(headings)


def test_manual_has_every_key_of_the_configuration(prefix):
    sources = "".join(path.read_text() for path in (ROOT / "agent/config").glob("*.c"))
    layouts = re.findall(r"\.keys = \{(.*?)\}", sources, re.S)
    keys = set(re.findall(r'"(\w+)"', "".join(layouts)))
    source = (prefix / "share/man/man5/paneld.yaml.5").read_text()
    headings = " ".join(re.findall(r"^\.TP\n\.BR? (.*)", source, re.M))
    assert "links" in keys and set(re.findall(r"\w+", headings)) == keys


def test_agent_accepts_the_examples(prefix, tmp_path):
    text = manual(prefix, "paneld.yaml", 5).split("\nEXAMPLE\n")[1].split("\nSEE ALSO")[0]
    from_manual = tmp_path / "manual.yaml"
    from_manual.write_text(text)
    assert yaml.safe_load(text)["links"]
    packaged = tmp_path / "packaged.yaml"
    # This machine's name may not do for a site's.
    packaged.write_text((prefix / "share/paneld/paneld.yaml").read_text() + "site: lobby\n")
    for example in (from_manual, packaged):
        run(program(prefix, "paneld"), "--config", example, "--check", cwd="/")


@pytest.mark.parametrize("name", ["paneld", "panelsim"])
def test_completion_offers_every_option(prefix, name):
    options = set(re.findall(OPTION, run(program(prefix, name), "--help").stdout))
    assert "--help" in options and complete(prefix, name, "--") == options


def test_completion_of_panelsim_offers_dialects(prefix):
    assert complete(prefix, "panelsim", "tcp", "neovo-q") == {"neovo-qm", "neovo-qx"}


@pytest.mark.parametrize("words, offered", [
    (["s"], {"scan", "set", "status"}),
    (["status", "--pro"], {"--problems"}),
    (["console", "--tok"], {"--token-file"}),
    (["scan", "--url"], set()),
    (["get", "--dialect", "neovo-q"], {"neovo-qm", "neovo-qx"}),
    (["policy", ""], {"show", "apply", "clear"}),
    (["policy", "apply", "sh"], {"share"}),
])
def test_completion_of_panelctl(prefix, words, offered):
    assert complete(prefix, "panelctl", *words) == offered
