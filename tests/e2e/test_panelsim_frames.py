"""The simulator against the manuals' frames, byte for byte."""
import functools
import operator

import pytest

from harness import Controller, frame

# Each setting's command, and the code of each value, from the manuals' tables.
A8_SHARED = {
    "blank": ("69", {True: 1, False: 0}),
    "brightness": ("20", {13: 0x0D, 37: 0x25, 100: 0x64, 50: 0x32}),
    "backlight": ("2A", {50: 0x32}),
    "volume": ("50", {50: 0x32}),
    "mute": ("51", {True: 1, False: 0}),
    "pip_size": ("9E", {"small": 0, "medium": 1, "large": 2}),
    "source_switching": ("5B", {"manual": 0, "auto": 1, "failover": 2}),
    "power_led": ("67", {False: 0, True: 1}),
    "standby_mode": ("59", {"off": 0, "normal": 1, "eco": 2}),
    "anti_burn_in": ("7D", {True: 1, False: 0}),
    "ir_lock": ("62", {"locked": 1, "except_power": 2, "unlocked": 0}),
    "key_lock": ("63", {"locked": 1, "except_power": 2, "unlocked": 0}),
}
QX_INPUTS = {"hdmi2": 0x09, "hdmi3": 0x0D, "hdmi4": 0x0F, "dp": 0x07, "hdmi1": 0x06}
A8_SETTINGS = {
    "neovo-pd": {
        **A8_SHARED,
        "input": ("5F", {"hdmi2": 9, "dp": 7, "usb_c": 8, "vga": 4, "sdm": 0x0B, "hdmi1": 6}),
        "picture_mode": ("2E", {"video": 4, "signage": 5, "surveillance": 6, "standard": 0}),
        "aspect_ratio": ("2C", {"4:3": 0, "native": 1, "1:1": 2, "full": 3}),
        "pip_mode": ("9B", {"pip": 1, "pbp2": 2, "off": 0}),
    },
    "neovo-qx": {
        **A8_SHARED,
        "input": ("5F", QX_INPUTS),
        "dp_output": ("32", QX_INPUTS),
        "picture_mode": ("2E", {"reading": 1, "video": 4, "signage": 5, "standard": 0}),
        "aspect_ratio": ("2C", {"4:3": 0, "native": 1, "1:1": 2, "full": 3, "custom": 7}),
        "pip_mode": ("9B", {"pip": 1, "pbp2": 2, "pbp3": 3, "pbp4": 4, "off": 0}),
        "pip_position": ("9D", {"top_left": 1, "top_right": 2, "bottom_right": 3}),
        "backlight_zero": ("35", {True: 1}),
        "rotate_180": ("48", {True: 2, False: 0}),
        "aspect_window": ("2D", {4: 4, 1: 1}),
        "zoom_horizontal": ("43", {100: 0x64}),
        "zoom_vertical": ("44", {0: 0}),
        "sound_source": ("56", {"window1": 1, "window4": 4, "main": 0}),
        "auto_dimming": ("64", {True: 1}),
        "power_on_state": ("5C", {"off": 0, "on": 1, "last": 2}),
        "anti_burn_in_hours": ("7F", {2: 2, 8: 8, 4: 4}),
        "freeze": ("49", {True: 1}),
        "sync_dimming": ("31", {True: 1}),
    },
}
CTOUCH_SETTINGS = {
    "blank": ("12", {True: 0, False: 1}),
    "volume": ("13", {100: 0x64, 17: 0x11, 19: 0x13}),
    "mute": ("14", {True: 1, False: 0}),
    "input": ("15", {"dp": 7, "hdmi1": 5, "hdmi2": 6, "hdmi3": 8, "pc": 9, "module": 0x0D,
                     "usb_c": 0x0E, "vga": 0x14}),
    "ctouch_button": ("17", {False: 0, True: 1}),
    "picture_mode": ("18", {"dynamic": 0, "standard": 1, "soft": 2, "user": 3}),
    "sound_mode": ("19", {"music": 1, "movie": 2, "sport": 3, "user": 4, "standard": 0}),
    "freeze": ("1B", {True: 1, False: 0}),
    "ir_lock": ("1D", {"locked": 0, "unlocked": 1}),
    "touch_lock": ("1E", {"locked": 0, "unlocked": 1}),
    "energy_mode": ("30", {"auto": 1, "balanced": 2, "eco": 3, "dynamic": 4, "off": 0}),
    "power": ("11", {False: 0, True: 1}),
}

QM_DONE = "21 01 00 00 04 01 00 00 25"
VIDEO = ("brightness", "color", "contrast", "sharpness", "tint", "black_level")
QM_SETS = [
    ("A6 01 00 00 00 04 01 1C 01 BF", {"ir_lock": "locked"}, {"ir_lock": "unlocked"}),
    ("A6 01 00 00 00 04 01 1A 01 B9", {"key_lock": "locked"}, {"key_lock": "unlocked"}),
    ("A6 01 00 00 00 07 01 AC 0D 00 00 00 00", {"input": "usb"}, {"input": "hdmi1"}),
    ("A6 01 00 00 00 0A 01 32 50 32 32 0A 32 32 03 C7", {"gamma": "mode1", "sharpness": 1},
     {**dict(zip(VIDEO, (80, 50, 50, 10, 50, 50))), "gamma": "mode3"}),
    ("A6 01 00 00 00 04 01 34 03 95", {"color_temperature": "warm"}, {"color_temperature": "cool"}),
    ("A6 01 00 00 00 04 01 3A 06 9E", {"aspect_ratio": "zoom"}, {"aspect_ratio": "wide"}),
    ("A6 01 00 00 00 05 01 44 1F 1F E7", {"audio_out_volume": 0},
     {"volume": 31, "audio_out_volume": 31}),
    ("A6 01 00 00 00 05 01 42 05 10 F4", {"treble": 0, "bass": 0}, {"treble": 5, "bass": 16}),
    ("A6 01 00 00 00 05 01 70 40 00 93", {"input": "vga"}, {"auto_adjust": True}),
    ("A6 01 00 00 00 0B 01 5A 11 06 1E 16 00 0D FE 00 1B", {"power": True},
     {"schedule1": "01061E16000DFE", "schedule2": "00183C183C0D00"}),
    ("A6 01 00 00 00 04 01 C1 00 63", {"language": "de"}, {"language": "en"}),
    ("A6 01 00 00 00 04 01 B2 01 11", {"anti_burn_in": False}, {"anti_burn_in": True}),
    ("A6 01 00 00 00 04 01 18 01 BB", {"power": True}, {"power": False}),
]
QM_GETS = [
    ({"model": "QM-4302"}, "A6 01 00 00 00 04 01 A1 00 03",
     "21 01 00 00 0A 01 A1 51 4D 2D 34 33 30 32 BE"),
    ({"power": True}, "A6 01 00 00 00 03 01 19 BC", "21 01 00 00 04 01 19 02 3E"),
    ({"ir_lock": "unlocked"}, "A6 01 00 00 00 03 01 1D B8", "21 01 00 00 04 01 1D 01 39"),
    ({"key_lock": "locked"}, "A6 01 00 00 00 03 01 1B BE", "21 01 00 00 04 01 1B 02 3C"),
    ({"input": "hdmi1"}, "A6 01 00 00 00 03 01 AD 08", "21 01 00 00 07 01 AD 0D 00 01 00 87"),
    ({**dict.fromkeys(VIDEO, 55), "gamma": "mode3"}, "A6 01 00 00 00 03 01 33 96",
     "21 01 00 00 0A 01 33 37 37 37 37 37 37 03 1B"),
    ({"color_temperature": "cool"}, "A6 01 00 00 00 03 01 35 90", "21 01 00 00 04 01 35 03 13"),
    ({"aspect_ratio": "normal"}, "A6 01 00 00 00 03 01 3B 9E", "21 01 00 00 04 01 3B 00 1E"),
    ({"volume": 31, "audio_out_volume": 31}, "A6 01 00 00 00 03 01 45 E0",
     "21 01 00 00 05 01 45 1F 1F 61"),
    ({"treble": 5, "bass": 16}, "A6 01 00 00 00 03 01 43 E6", "21 01 00 00 05 01 43 05 10 72"),
    ({"temperature": 35}, "A6 01 00 00 00 03 01 2F 8A", "21 01 00 00 05 01 2F 23 00 28"),
    ({"schedule1": "01061E16000DFE"}, "A6 01 00 00 00 04 01 5B 01 F8",
     "21 01 00 00 0B 01 5B 01 06 1E 16 00 0D FE 00 8D"),
    ({"language": "zh"}, "A6 01 00 00 00 03 01 C0 65", "21 01 00 00 04 01 C0 02 E7"),
    ({"anti_burn_in": False}, "A6 01 00 00 00 03 01 B1 14", "21 01 00 00 04 01 B1 00 94"),
    ({"values": 1, "volume": "0x32"}, "A6 01 00 00 00 03 01 45 E0", "21 01 00 00 04 01 45 32 52"),
]

# The manual's get, then its sets and what each means. It gives the replies' form, but no example.
PO_SETTINGS = {
    "power": ("f01 G01 21", {"f01 S01 0000 15": False, "f01 S01 0001 14": True}),
    "volume": ("f01 G02 22", {"f01 S02 0064 14": 100, "f01 S02 001E 62": 30,
                              "f01 S02 0032 17": 50}),
    "mute": ("f01 G03 23", {"f01 S03 0001 16": True, "f01 S03 0000 17": False}),
    "input": ("f01 G04 24", {"f01 S04 000B 62": "dp", "f01 S04 0004 14": "hdmi1"}),
    "contrast": ("f01 G05 25", {"f01 S05 0001 FF": 1, "f01 S05 0032 10": 50}),
    "brightness": ("f01 G06 26", {"f01 S06 0032 13": 50, "f01 S06 0064 10": 100}),
    "color_temperature": ("f01 G07 27", {"f01 S07 0004 FF": "user", "f01 S07 0000 13": "6500k"}),
    "power_saving": ("f01 G09 29", {"f01 S09 0001 FF": True, "f01 S09 0000 1D": False}),
    "auto_dimming": ("f01 G0B 52", {"f01 S0B 0000 66": False, "f01 S0B 0001 67": True}),
    "fan1_speed": ("f01 G0C 53", {"f01 S0C 0103 FF": "low", "f01 S0C 0404 67": "auto"}),
    "fan2_speed": ("f01 G0C 53", {"f01 S0C 0103 FF": "high", "f01 S0C 0404 67": "auto"}),
    "red_gain": ("f01 G1C 52", {"f01 S1C 0001 FF": 1, "f01 S1C 0046 64": 70}),
    "green_gain": ("f01 G1D 55", {"f01 S1D 0001 FF": 1, "f01 S1D 0046 63": 70}),
    "blue_gain": ("f01 G1E 54", {"f01 S1E 0001 FF": 1, "f01 S1E 0046 62": 70}),
    "aspect_ratio": ("f01 G2A 53", {"f01 S2A 0002 FF": "4:3", "f01 S2A 0000 67": "full"}),
    "ir_lock": ("f01 G2D 56", {"f01 S2D 0001 63": "locked", "f01 S2D 0000 62": "unlocked"}),
    "blank": ("f01 G2F 54", {"f01 S2F 0000 60": True, "f01 S2F 0001 61": False}),
}


def xor(data):
    return functools.reduce(operator.xor, data)


def qm(text):
    return frame(text) + bytes([xor(frame(text))])


def po(text):
    return frame(f"{text} {xor(f'{text} '.encode()):02X}")


def connect(rig, displays, kind="tcp", baud=9600):
    sim = rig.simulator(f"{kind} {displays}")
    return sim, Controller(sim, "link1", baud)


def assert_exchanges(line, *exchanges):
    assert [line.ask(request) for request, _ in exchanges] == [frame(r) for _, r in exchanges]


def rows(settings):
    return [(name, code, value, wire) for name, (code, values) in settings.items()
            for value, wire in values.items()]


@pytest.mark.parametrize("dialect, kind", [("neovo-pd", "tcp"), ("neovo-qx", "pty")])
def test_a8_settings(rig, dialect, kind):
    sim, line = connect(rig, f"one={dialect}", kind)
    for name, code, value, wire in rows(A8_SETTINGS[dialect]):
        assert_exchanges(line,
                         (f"A8 07 01 00 73 {code} {wire:02X} 0D", f"25 06 01 00 2B {code} 0D"),
                         (f"A8 06 01 00 67 {code} 0D", f"25 07 01 00 72 {code} {wire:02X} 0D"))
        assert sim.get("one", name) == value


def test_a8_readings_on_a_mixed_chain(rig):
    _, line = connect(rig, "neovo-pd operating_hours=4660 neovo-qx model=QX2702 sensors=2 "
                           "temperature=37 temperature2=13")
    assert_exchanges(
        line,
        ("A8 06 01 00 67 A1 0D", "25 0C 01 00 72 A1 50 44 34 33 30 32 0D"),
        ("A8 06 02 00 67 A1 0D", "25 0C 02 00 72 A1 51 58 32 37 30 32 0D"),
        ("A8 06 01 00 67 A6 0D", "25 0B 01 00 72 A6 56 30 2E 30 31 0D"),
        ("A8 06 01 00 67 A4 0D", "25 08 01 00 72 A4 12 34 0D"),
        ("A8 06 01 00 67 A5 0D", "25 07 01 00 72 A5 23 0D"),
        ("A8 06 02 00 67 A5 0D", "25 08 02 00 72 A5 25 0D 0D"))
    assert line.ask("A8 06 01 00 67 A3 0D")[:6] == frame("25 16 01 00 72 A3")


def test_a8_errors(rig):
    _, line = connect(rig, "neovo-pd")
    assert_exchanges(
        line,
        ("A8 06 01 00 67 5D 0D", "25 07 01 00 2D 5D 01 0D"),  # power can't be read
        ("A8 06 01 00 67 49 0D", "25 07 01 00 2D 49 01 0D"),  # only the QX freezes
        ("A8 07 01 00 73 20 65 0D", "25 07 01 00 2D 20 02 0D"),
        ("A8 07 01 00 73 5F 0D 0D", "25 07 01 00 2D 5F 02 0D"),
        ("A8 08 01 00 73 20 32 32 0D", "25 07 01 00 2D 20 03 0D"),
        ("A8 07 01 00 73 20 32 0A", "25 07 01 00 2D 20 04 0D"),
        ("A8 06 02 00 67 20 0D", ""),
        ("A7 06 01 00 67 20 0D", ""))


def test_a8_type_b_and_echoed_values(rig):
    sim, line = connect(rig, "one=neovo-qx type=b ack=echo")
    assert_exchanges(line,
                     ("A8 07 00 00 73 20 32 0D", "25 07 01 00 2B 20 32 0D"),
                     ("A8 07 02 00 73 20 01 0D", "25 07 01 00 2D 20 01 0D"))
    assert line.ask("A7 06 01 00 67 20 0D")[:5] == frame("25 07 01 00 2D")
    assert sim.get("one", "brightness") == 50


def test_qx_actions_windows_and_hot_keys(rig):
    sim, line = connect(rig, "one=neovo-qx volume=10 backlight=10 hotkey1=off")
    for request in ("07 01 00 73 57 01", "07 01 00 73 2B 81", "07 01 00 73 66 A5",
                    "07 01 00 73 33 0A", "07 01 00 73 36 05", "0A 01 00 73 9C 0F 0D 09 06",
                    "08 01 00 73 34 01 01", "08 01 00 73 34 0A 01", "07 01 00 73 5D 00"):
        assert line.ask(f"A8 {request} 0D") == frame(f"25 06 01 00 2B {request.split()[4]} 0D")
    sim.wait_value("one", timeout=0, volume=11, backlight=9, mute=True, press_hotkey=10,
                   load_profile="user5", window1_input="hdmi4", window4_input="hdmi1", power=False)
    assert_exchanges(line,
                     ("A8 06 01 00 67 9C 0D", "25 0A 01 00 72 9C 0F 0D 09 06 0D"),
                     ("A8 06 01 00 67 34 0D", "25 08 01 00 72 34 82 01 0D"))
    sim.set("one", hotkeys="single")
    assert line.ask("A8 06 01 00 67 34 0D") == frame("25 08 01 00 72 34 0A 01 0D")


@pytest.mark.parametrize("kind", ["tcp", "pty"])
def test_qm_worked_frames(rig, kind):
    sim, line = connect(rig, "one=neovo-qm", kind)
    assert line.ask("A6 01 00 00 00 04 01 A2 01 01") == qm(
        "21 01 00 00 0A 01 A2" + b"AGN_92Q".hex())
    for values, request, reply in QM_GETS:
        sim.set("one", **values)
        assert line.ask(request) == frame(reply)
    sim.set("one", values=7, volume=0, schedule1="00183C183C0D00")
    for request, before, after in QM_SETS:
        sim.set("one", **before)
        assert line.ask(request) == frame(QM_DONE)
        sim.wait_value("one", timeout=0, **after)


def test_qm_errors_and_standby(rig):
    _, line = connect(rig, "neovo-qm")
    assert_exchanges(
        line,
        (qm("A6 01 00 00 00 05 01 44 20 00"), qm("21 01 00 00 04 01 00 01")),
        (qm("A6 01 00 00 00 03 01 77"), "21 01 00 00 04 01 00 03 26"),
        ("A6 01 00 00 00 03 01 19 00", qm("21 01 00 00 04 01 00 04")),
        (qm("A6 02 00 00 00 03 01 19"), ""),
        ("A6 01 00 00 00 04 01 18 01 BB", QM_DONE),
        ("A6 01 00 00 00 03 01 45 E0", ""),
        ("A6 01 00 00 00 03 01 19 BC", qm("21 01 00 00 04 01 19 01")),
        ("A6 01 00 00 00 04 01 A1 00 03", QM_GETS[0][2]))


@pytest.mark.parametrize("kind", ["tcp", "pty"])
def test_po_worked_frames(rig, kind):
    sim, line = connect(rig, "one=neovo-po", kind, 4800)
    for name, get, request, value in rows(PO_SETTINGS):
        assert_exchanges(line, (request, po(f"f01 A{request[5:12]}")),
                         (get, po(f"f01 U{request[5:12]}")))
        assert sim.get("one", name) == value
    assert_exchanges(line, ("f01 S2B 0001 65", po("f01 A2B 0001")),
                     ("f01 G02 22", po("f01 U02 001E")))


def test_po_readings(rig):
    sim, line = connect(rig, "one=neovo-po signal=off fan1_failure=on ambient_light=65535")
    assert_exchanges(line, ("f01 G04 24", po("f01 U04 0104")), ("f01 G0D 54", po("f01 U0D 0100")),
                     ("f01 G4E 51", po("f01 U4E FFFF")))
    for degrees, wire in {-128: "FF80", -1: "FFFF", 0: "0000", 128: "0080", -12: "FFF4"}.items():
        sim.set("one", temperature=degrees)
        assert line.ask("f01 G0F 56") == po(f"f01 U0F {wire}")
    sim.set("one", checksum="fake")
    assert line.ask("f01 G0F 56") == frame("f01 U0F FFF4 FF")


def test_po_errors(rig):
    _, line = connect(rig, "neovo-po neovo-po@16")
    assert_exchanges(
        line,
        ("f01 X01 FF", po("f01 e1")), ("f01 G08 FF", po("f01 e2")), ("f01 S02 1E FF", po("f01 e3")),
        ("f01 S02 0065 FF", po("f01 e4")),
        ("f01 S04 0104 FF", po("f01 e4")),  # the signal can only be read
        ("f01 G01 22", ""), ("f16 G01 FF", ""), ("f10 G01 FF", po("f10 U01 0001")))


def test_po_auto_id(rig):
    sim, line = connect(rig, "a=neovo-po@7 b=neovo-po@7 c=neovo-po@1")
    assert_exchanges(line, ("f00 S00 0000 15", ""), ("f00 S00 0001 14", ""),
                     ("f00 S00 0002 17", ""), ("f01 G00 20", po("f01 U00 0001")))
    assert [sim.get(name, "address") for name in "abc"] == [1, 2, 0]


def test_ctouch_settings(rig):
    sim, line = connect(rig, "one=ctouch@17", "pty")
    for name, code, value, wire in rows(CTOUCH_SETTINGS):
        reply = f"A9 41 11 {code} {wire:02X} 8A"
        assert_exchanges(line, (f"A9 {code} 11 {wire:02X} 8A", reply),
                         (f"A9 {code} 11 AA 8A", reply))
        assert sim.get("one", name) == value


def test_ctouch_quirks_and_errors(rig):
    sim, line = connect(rig, "one=ctouch", "pty")
    assert_exchanges(line,
                     ("A9 31 01 32 8A", "A9 41 01 13 32 8A"),
                     ("A9 16 01 DF 8A", "A9 41 01 16 DF 8A"),
                     ("A9 7F 01 AA 8A", "A9 4E 01 7F 01 8A"),
                     ("A9 13 01 65 8A", "A9 4E 01 13 02 8A"),
                     ("A9 1A 01 07 8A", "A9 41 01 1A 07 8A"),
                     ("A9 11 01 AA 8A", ""))
    sim.wait_value("one", timeout=0, backlight=50, volume=25, mute=True)
    line.use_baud(115200)
    assert line.ask("A9 11 01 AA 8A") == frame("A9 41 01 11 01 8A")


@pytest.mark.parametrize("dialect, request_frame", [
    ("neovo-pd", "A8 07 00 00 73 50 07 0D"), ("neovo-qx", "A8 07 00 00 73 50 07 0D"),
    ("neovo-qm", qm("A6 00 00 00 00 05 01 44 07 07").hex(" ").upper()),
    ("neovo-po", "f00 S02 0007 FF"), ("ctouch", "A9 13 00 07 8A")])
def test_a_broadcast_reaches_the_whole_chain_unanswered(rig, dialect, request_frame):
    sim, line = connect(rig, f"a={dialect} b={dialect}")
    assert line.ask(request_frame) == b""
    assert [sim.get(name, "volume") for name in "ab"] == [7, 7]
