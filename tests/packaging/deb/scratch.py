"""A minimal system of this machine's release, in a folder, for installing the packages. As root."""
import copy
import re
import shutil
import subprocess
from pathlib import Path

SOURCES = ("sources.list", "sources.list.d/debian.sources", "sources.list.d/ubuntu.sources")
ENVIRONMENT = ["PATH=/usr/sbin:/usr/bin", "DEBIAN_FRONTEND=noninteractive"]


def output_of(*command):
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}:\n{done.stdout[-4000:]}{done.stderr[-4000:]}"
    return done.stdout


def field(package, name):
    return output_of("dpkg-deb", "--field", package, name).strip()


class ScratchRoot:
    """It has only the essential packages and those that `package` depends on, unless `options`
    for mmdebstrap add more."""

    def __init__(self, folder, package, options=()):
        self.folder = folder
        needs = [each.split()[0] for each in field(package, "Depends").split(",")]
        release = re.search(r"VERSION_CODENAME=(\w+)", Path("/etc/os-release").read_text())[1]
        sources = [path for name in SOURCES if (path := Path("/etc/apt") / name).exists()]
        output_of("unshare", "--mount", "mmdebstrap", "--mode=root", "--variant=essential",
                  "--dpkgopt=force-unsafe-io", "--include=" + ",".join(needs), *options,
                  release, folder, *sources)

    def copy(self, folder):
        output_of("cp", "--archive", "--reflink=auto", self.folder, folder)
        twin = copy.copy(self)
        twin.folder = folder
        return twin

    def path(self, inside):
        return self.folder / inside.lstrip("/")

    def enter(self, *command):
        """The words that run a command in there, with nothing of this machine's environment."""
        return ["chroot", self.folder, "env", "-i", *ENVIRONMENT, *command]

    def run(self, *command):
        return output_of(*self.enter(*command))

    def install(self, package):
        shutil.copy(package, self.path("/tmp/package.deb"))
        return self.run("dpkg", "--install", "/tmp/package.deb")

    def delete(self):
        shutil.rmtree(self.folder)
