"""The fixtures of the end-to-end tests. Start with the docstring of the `harness` package."""
import functools
import os

import pytest

from harness import Rig, Site


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the tests marked slow")


def is_long(config):
    return config.getoption("--long", False) or os.environ.get("PANELD_LONG") == "1"


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not is_long(item.config):
        pytest.skip("runs only with --long")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if report.failed:
        for value in (getattr(item, "funcargs", None) or {}).values():
            if isinstance(value, Rig):
                report.sections.extend(value.logs())


@pytest.fixture
def long_run(request):
    """True with --long, for a test that has a short and a long form."""
    return is_long(request.config)


@pytest.fixture
def rig(tmp_path):
    """A `Rig`, which starts the parts one by one and stops them after the test."""
    with Rig(tmp_path) as made:
        yield made


@pytest.fixture
def site(rig):
    """Makes a running `Site`, as in `lobby = site("wall=neovo-qx")`. It may be called again."""
    return functools.partial(Site, rig)
