"""The agent's clock, past the end of a 32-bit time_t. `tests/cross` runs this on ARM."""
import sysconfig

from harness import Rig, Site

FAKETIME = f"/usr/lib/{sysconfig.get_config_var('MULTIARCH')}/faketime/libfaketimeMT.so.1"


def test_records_have_their_date_in_2040(tmp_path):
    # Under an emulator, it is the emulator that loads the library.
    future = {"LD_PRELOAD": FAKETIME, "FAKETIME": "@2040-06-15 12:00:00",
              "FAKETIME_DONT_FAKE_MONOTONIC": 1, "NO_FAKE_STAT": 1}
    with Rig(tmp_path) as rig:
        # libfaketime upsets the links' timers, so no display will answer.
        event = Site(rig, "wall=neovo-qx", env=future, wait=False).wait_event(event="start")
    assert event["time"].startswith("2040-06-1")
