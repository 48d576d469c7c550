"""Installing, upgrading and removing the package."""
import subprocess

import pytest

from harness import Site
from scratch import field, output_of

CONFIG = "/etc/paneld/paneld.yaml"
DATABASE = "/var/lib/paneld/paneld.db"


def as_user(name):
    return ["setpriv", f"--reuid={name}", "--regid=" + ("nogroup" if name == "nobody" else name),
            "--init-groups"]


@pytest.fixture
def lobby(root, rig):
    """A site whose agent is the installed one, as its own user and with the default database."""
    site = Site(rig, "wall=neovo-qx", start=False)
    del site.config["storage"]
    site.agent.config_path = root.path(CONFIG)
    site.agent.command = root.enter(*as_user("paneld"), "paneld", "--config", CONFIG)
    site.start()
    return site


def next_release(package, folder):
    """The same package with a higher version, and another example."""
    tree = folder / "next"
    output_of("dpkg-deb", "--raw-extract", package, tree)
    control, version = tree / "DEBIAN/control", f"Version: {field(package, 'Version')}"
    control.write_text(control.read_text().replace(version, version + "+1"))
    (tree / "usr/share/paneld/paneld.yaml").write_text("# A new example\n")
    output_of("dpkg-deb", "-Znone", "--build", tree, folder / "next.deb")
    return folder / "next.deb"


def test_install_makes_a_user_in_dialout_and_enables_nothing(root):
    assert root.run("id", "-Gn", "paneld").split() == ["paneld", "dialout"]
    assert root.run("getent", "passwd", "paneld").strip().endswith("/nologin")
    assert root.path("/lib/systemd/system/paneld.service").is_file()
    assert not list(root.path("/etc/systemd/system").glob("*/paneld*"))
    assert "--token-file" in root.run("panelctl", "console", "--help")


@pytest.mark.parametrize("path", [CONFIG, "/etc/paneld/console.env", "/etc/paneld/password"])
def test_only_the_agent_can_read_its_secrets_and_it_cannot_change_them(root, path):
    root.run("install", "-m", "0644", "/etc/hostname", "/etc/paneld/password")

    def may(user, access):
        return subprocess.run(root.enter(*as_user(user), "test", access, path)).returncode == 0

    assert (may("paneld", "-r"), may("paneld", "-w"), may("nobody", "-r")) == (True, False, False)


def test_upgrade_keeps_the_configuration_and_the_history(root, lobby, package, tmp_path):
    before = lobby.set("wall", volume=31)
    assert before["status"] == "ok" and lobby.sim.get("wall", "volume") == 31
    config = root.path(CONFIG).read_bytes()
    assert root.run("stat", "-c", "%a %U:%G", CONFIG) == "640 root:paneld\n"

    root.install(next_release(package, tmp_path))
    assert root.run("dpkg-query", "-Wf", "${Version}", "paneld").endswith("+1")
    assert root.path(CONFIG).read_bytes() == config
    assert root.run("stat", "-c", "%a %U:%G", CONFIG) == "640 root:paneld\n"

    lobby.restart()
    assert before in lobby.history("results")["records"]
    after = lobby.set("wall", volume=32)
    assert after["epoch"] == before["epoch"] and after["seq"] > before["seq"]


def test_removal_keeps_the_data_for_a_new_install(root, lobby, package):
    before = lobby.set("wall", volume=31)
    lobby.agent.stop()
    config = root.path(CONFIG).read_bytes()
    root.run("dpkg", "--remove", "paneld")
    assert not root.path("/usr/sbin/paneld").exists() and root.path(DATABASE).is_file()

    root.install(package)
    assert root.path(CONFIG).read_bytes() == config
    lobby.start()
    assert before in lobby.history("results")["records"]


def test_purge_leaves_nothing(root, lobby):
    lobby.agent.stop()
    root.run("mkdir", "-p", "/etc/systemd/system/multi-user.target.wants")
    root.run("ln", "-s", "/lib/systemd/system/paneld.service",
             "/etc/systemd/system/multi-user.target.wants/")
    root.run("dpkg", "--purge", "paneld")
    assert root.run("find", "/", "-xdev", "-name", "panel*", "-o", "-user", "paneld") == ""


def test_purge_empties_a_partition_that_holds_the_database(root):
    root.path(DATABASE).touch()
    folder = root.path(DATABASE).parent
    output_of("unshare", "--mount", "sh", "-c", 'mount --bind "$0" "$0" && exec "$@"', folder,
              *root.enter("dpkg", "--purge", "paneld"))
    assert list(folder.iterdir()) == [] and not root.path("/etc/paneld").exists()
