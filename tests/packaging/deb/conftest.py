import os
from pathlib import Path

import pytest

from harness import Rig
from scratch import ScratchRoot, output_of


@pytest.fixture(scope="session")
def package():
    """The paneld package for this machine, which `tests/run --packages` builds."""
    arch = output_of("dpkg", "--print-architecture").strip()
    [path] = Path(os.environ["PANELD_PACKAGES"]).glob(f"paneld_*_{arch}.deb")
    return path


@pytest.fixture(scope="session")
def pristine(package, tmp_path_factory):
    root = ScratchRoot(tmp_path_factory.mktemp("pristine") / "root", package)
    yield root
    root.delete()


@pytest.fixture
def root(pristine, package, tmp_path):
    """A scratch root with the package newly installed."""
    copy = pristine.copy(tmp_path / "root")
    copy.install(package)
    yield copy
    copy.delete()


@pytest.fixture
def rig(root, tmp_path):
    """It comes after the root, so that its programs stop before that is deleted."""
    with Rig(tmp_path) as made:
        yield made
