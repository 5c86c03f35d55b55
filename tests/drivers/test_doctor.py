import json
import socket
import subprocess
import sys
from types import SimpleNamespace

import pytest
import pyvisa

from drivers.doctor import computer
from drivers.doctor.devices import check_bench
from tests.drivers.emulators.light import constant

SMALL = {"width_px": 240, "height_px": 120}


def by_subject(findings):
    findings = {finding.subject: finding for finding in findings}
    assert all(finding.ok or finding.fix for finding in findings.values())
    return findings


@pytest.mark.parametrize("kind", ["abacus32", "keysight53230a", "timetagger"])
def test_a_counter_is_tried_with_no_search_for_others(make_rig, tmp_path, monkeypatch, kind):
    searches = []
    monkeypatch.setattr(pyvisa.ResourceManager, "list_resources", searches.append)
    monkeypatch.setattr(socket.socket, "__init__", searches.append)
    rig = make_rig(kind)
    bench = rig.write_bench_file(tmp_path / "bench.toml", SMALL)
    found = by_subject(check_bench(bench))
    assert all(finding.ok for finding in found.values())
    assert "counted 20 coincidences" in found["counter"].detail
    rig.emulator.unplug()
    found = by_subject(check_bench(bench))
    assert (found["counter"].ok, found["SLM"].ok) == (False, True)
    assert "cable" in found["counter"].fix
    assert not searches


def test_a_dead_detector_is_pointed_out(make_rig, tmp_path):
    bench = make_rig("abacus16", constant(0, 50, 0)).write_bench_file(tmp_path / "b.toml", SMALL)
    assert "from the idler detector" in by_subject(check_bench(bench))["counter"].fix


def test_every_fault_of_a_bench_is_listed(tmp_path, monkeypatch):
    for name in "Swabian.TimeTagger", "TimeTagger":
        monkeypatch.setitem(sys.modules, name, None)
    (bench := tmp_path / "bench.toml").write_text(
        'slm.driver="holoeye"\ncounter.driver="timetagger"'
    )
    found = by_subject(check_bench(bench))
    assert "pip install Swabian-TimeTagger" in found["counter"].detail
    assert "SLM Display SDK" in found["SLM"].detail
    assert not (found["counter"].ok or found["SLM"].ok)
    bench.write_text("[countr]")
    assert "did you mean 'counter'" in by_subject(check_bench(bench))["bench file"].detail


def test_screens_and_ports_are_listed(start_desktop, monkeypatch):
    start_desktop(792, 600)
    ports = [SimpleNamespace(device="COM3", description="Tausand Abacus")]
    monkeypatch.setattr(computer, "comports", lambda: ports)
    assert "792x600 (primary)" in computer.check_screens().detail
    assert computer.check_ports().detail == "COM3 (Tausand Abacus)"


def test_libraries_are_traced_to_their_packages(monkeypatch):
    listing = "\tlibc.so.6 => /lib/libc.so.6\n" + "".join(
        f"\t{name} => not found\n"
        for name in ("libxcb-icccm.so.4", "libxkbcommon-x11.so.0", "libglib-2.0.so.0")
    )
    monkeypatch.setattr(computer.shutil, "which", lambda name: name)
    monkeypatch.setattr(computer, "_run", lambda command: SimpleNamespace(stdout=listing))
    assert computer.install_command(computer.missing_libraries(["libqxcb.so"])).endswith(
        "install libglib2.0-0 libxcb-icccm4 libxkbcommon-x11-0"
    )


def test_the_command_works_when_neither_qt_nor_opencv_loads(tmp_path, monkeypatch, start_desktop):
    start_desktop(64, 64)
    (tmp_path / "cv2.py").write_text("raise ImportError('libGL.so.1: cannot open shared object')")
    (tmp_path / "PySide6.py").write_text("import os; os._exit(134)")
    (tmp_path / "bench.toml").write_text('counter.driver = "simulated"')
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    command = [
        sys.executable,
        "-m",
        "labcs",
        "doctor",
        "--bench",
        tmp_path / "bench.toml",
        "--json",
    ]
    doctor = subprocess.run(command, capture_output=True, text=True)
    assert doctor.returncode == 3, doctor.stderr
    found = {finding["subject"]: finding for finding in json.loads(doctor.stdout)["findings"]}
    assert {name for name in found if not found[name]["ok"]} == {"slmsuite", "Qt", "screens", "SLM"}
    assert found["slmsuite"]["fix"].endswith("apt-get install libgl1")
    assert "PySide6-Essentials" in found["Qt"]["fix"]
