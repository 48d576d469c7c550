"""The fixtures of the end-to-end tests. Start with the docstring of the `harness` package."""
import functools
import os

import pytest

from harness import Rig, Site, rabbitmq


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the tests marked slow")
    parser.addoption("--rabbitmq", action="store_true",
                     help="run the command and outage tests, on RabbitMQ")


def is_long(config):
    return config.getoption("--long", False) or os.environ.get("PANELD_LONG") == "1"


def on_rabbitmq(config):
    return config.getoption("--rabbitmq", False)


def pytest_collection_modifyitems(config, items):
    def wanted(item):
        name = item.module.__name__
        return name in rabbitmq.SUITE if on_rabbitmq(config) else name != rabbitmq.OWN_TESTS

    config.hook.pytest_deselected(items=[item for item in items if not wanted(item)])
    items[:] = filter(wanted, items)


def pytest_runtest_setup(item):
    if on_rabbitmq(item.config) and (difference := rabbitmq.difference(item)):
        pytest.skip(f"RabbitMQ {difference}")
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


@pytest.fixture(scope="session")
def rabbitmq_nodes(tmp_path_factory):
    with rabbitmq.NodePool(tmp_path_factory.mktemp("rabbitmq")) as pool:
        yield pool


@pytest.fixture
def rig(request, tmp_path):
    """A `Rig`, which starts the parts one by one and stops them after the test."""
    if on_rabbitmq(request.config):
        made = rabbitmq.RabbitRig(tmp_path, request.getfixturevalue("rabbitmq_nodes"))
    else:
        made = Rig(tmp_path)
    with made:
        yield made


@pytest.fixture
def site(rig):
    """Makes a running `Site`, as in `lobby = site("wall=neovo-qx")`. It may be called again."""
    return functools.partial(Site, rig)
