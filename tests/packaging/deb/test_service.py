"""The services under a real systemd and kernel, in an emulated PC that has no network."""
import os
import shutil
from pathlib import Path

import pytest

from harness import Rig
from scratch import ScratchRoot, output_of

SYSTEM = (
    "--include=systemd-sysv,udev,kmod,dbus,linux-image-amd64,mosquitto,mosquitto-clients,curl",
    # An initramfs with every driver takes minutes to make.
    """--setup-hook=cd "$1"
    mkdir -p etc/initramfs-tools/conf.d usr/share/initramfs-tools/modules.d
    echo MODULES=list >etc/initramfs-tools/conf.d/few
    printf '%s\\n' virtio_pci virtio_blk ext4 >usr/share/initramfs-tools/modules.d/few""",
)
BOOT_SECONDS = 1500

pytestmark = pytest.mark.skipif(os.environ.get("PANELD_LONG") != "1", reason="runs with --long")


def make_disk(folder, package):
    root = ScratchRoot(folder / "root", package, SYSTEM)
    shutil.copy(package, root.path("/root/paneld.deb"))
    shutil.copy(Path(__file__).with_name("service-checks"), root.path("/root"))
    root.path("/etc/hostname").write_text("shop-7\n")
    root.path("/etc/hosts").write_text("127.0.0.1 localhost shop-7\n")
    for name in ("vmlinuz", "initrd.img"):
        shutil.copy(root.path(name), folder)
    output_of("mke2fs", "-t", "ext4", "-d", root.folder, folder / "disk", "2G")
    root.delete()


def test_services_work_inside_their_sandboxes(package, tmp_path):
    make_disk(tmp_path, package)
    with Rig(tmp_path) as rig:
        sim = rig.simulator("tcp uart=ctouch", "tcp usb=ctouch")
        cables = [word for name in ("uart", "usb") for word in (
            "-chardev",
            f"socket,id={name},host=127.0.0.1,port={sim.link(name)['port']},nodelay=on")]
        machine = rig.process("qemu", [
            "qemu-system-x86_64", "-m", "768", "-nodefaults", "-display", "none", "-no-reboot",
            "-kernel", "vmlinuz", "-initrd", "initrd.img",
            "-drive", "file=disk,format=raw,if=virtio,cache=unsafe",
            *cables, "-serial", "stdio", "-serial", "chardev:uart",
            "-device", "qemu-xhci", "-device", "usb-serial,chardev=usb,serial=A1",
            # Without its driver, the adapter is as good as unplugged.
            "-append", "root=/dev/vda rw console=ttyS0 quiet panic=-1 modprobe.blacklist=ftdi_sio "
            "systemd.run=/root/service-checks systemd.run_success_action=poweroff-force "
            "systemd.run_failure_action=poweroff-force"])
        machine.wait_exit(BOOT_SECONDS)
        (tmp_path / "disk").unlink()
        assert "all checks passed" in machine.log(), machine.log()[-8000:]
        assert (sim.get("uart", "volume"), sim.get("usb", "volume")) == (17, 19)
