from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import labcs
from benchmarks.states import experiment, maximally_entangled

ACQUIRE = "acquire --bench small.toml --dim 3 --measurements 100 --seed 1 --out run.labcs"
RESULT_KEYS = {
    *("method", "measurements", "target", "fidelity", "root_fidelity", "fidelity_interval"),
    *("purity", "sufficient", "fidelity_to_truth"),
}


def test_acquire_and_reconstruct_agree_and_print_only_json(labcs_command):
    acquired = labcs_command(f"{ACQUIRE} --white-noise 0.2 --json").json
    fitted = labcs_command("reconstruct run.labcs --json --out result.npz").json
    assert {key: fitted[key] for key in RESULT_KEYS} == {key: acquired[key] for key in RESULT_KEYS}
    assert (fitted["method"], fitted["measurements"], fitted["sufficient"]) == ("auto", 100, True)

    amplitudes = np.exp(-np.array([1, 0, 1]) / 36)
    expected = 0.8 * amplitudes.sum() ** 2 / (3 * amplitudes @ amplitudes) + 0.2 / 9
    assert fitted["fidelity"] == pytest.approx(expected, abs=0.03)
    assert fitted["fidelity_interval"][0] < fitted["fidelity"] < fitted["fidelity_interval"][1]
    target = np.fliplr(np.eye(3)).ravel() / np.sqrt(3)
    with np.load("result.npz") as result:
        assert target @ result["rho"] @ target == pytest.approx(fitted["fidelity"])


@pytest.mark.parametrize("suffix", ["npz", "csv", "h5", "mat"])
def test_an_export_gives_the_runs_result_and_stays_marked_as_simulated(labcs_command, suffix):
    acquired = labcs_command(f"{ACQUIRE} --no-intervals --json").json
    assert labcs_command(f"export run.labcs run.{suffix}").status == 0
    exported = labcs_command(f"reconstruct run.{suffix} --no-intervals --json").json
    assert exported["fidelity"] == pytest.approx(acquired["fidelity"], abs=1e-5)
    assert exported["simulated"]


def test_a_reading_option_that_does_nothing_to_a_run_says_so(labcs_command):
    labcs_command(f"{ACQUIRE} --no-reconstruct")
    assert "not applied" in labcs_command("export run.labcs run.npz --columns seconds=ignore").err


def test_too_few_settings_get_words_in_place_of_a_fidelity(labcs_command):
    printed = labcs_command(ACQUIRE.replace("100", "4")).out
    assert "INSUFFICIENT DATA" in printed
    assert "Purity" not in printed
    extended = labcs_command("resume run.labcs --measurements 100").out
    assert "95 % interval" in extended
    assert "INSUFFICIENT" not in extended


def test_a_given_state_sets_the_dimension_and_serves_as_a_target(labcs_command):
    np.save("ket.npy", [1, 2j, 0, -1])
    result = labcs_command(
        "acquire --bench small.toml --state ket.npy --target ket.npy --measurements 60 "
        "--seed 1 --out run.labcs --no-intervals --json"
    ).json
    assert (result["dimensions"], result["target"]) == ([2, 2], "the ket in ket.npy")
    assert result["fidelity"] > 0.98


@pytest.mark.parametrize("written", ["-2,0,2", "-2 0 2", "2,-2,0", "'-2, 0..0, +2'"])
def test_a_list_of_modes_may_start_with_a_minus(labcs_command, written):
    line = f"acquire --simulate --modes {written} --measurements 1 --no-reconstruct --out run"
    assert labcs_command(line).status == 0
    assert labcs.load_measurements("run").modes_idler == (-2, 0, 2)


@pytest.mark.parametrize(("noise", "schmidt_number"), [("", 3), ("--dephasing 1", 1)])
def test_certify_measures_two_bases_and_reads_them_again(labcs_command, noise, schmidt_number):
    line = f"certify --bench small.toml --dim 3 --seed 1 {noise} --out run.labcs --json"
    measured = labcs_command(line).json
    assert (measured["measurements"], measured["schmidt_number"]) == (18, schmidt_number)
    assert labcs_command("certify run.labcs --json").json == measured


def test_a_run_needs_no_standard_error(labcs_command, monkeypatch):
    monkeypatch.setattr("sys.stderr", None)
    assert labcs_command(f"{ACQUIRE} --no-reconstruct --json").json["status"] == "complete"


def test_count_reports_one_reading(labcs_command):
    reading = labcs_command("count --simulate --seconds 2 --json").json
    assert reading["seconds"] == 2
    assert 0 < reading["coincidences"] < min(reading["singles_signal"], reading["singles_idler"])


def test_without_a_display_the_demo_ends_with_a_report(labcs_command):
    outcome = labcs_command("demo --dim 3 --measurements 60 --seed 1")
    (run,) = Path().glob("labcs-demo-*.labcs")
    assert "Fidelity to the truth" in outcome.out
    assert "SIMULATED" in outcome.err
    assert "systematic part" in outcome.out and "Not calibrated" not in outcome.out
    assert labcs.open_run(run).bench["simulation"]["realistic"]
    assert imread(run.with_suffix(".png")).std() > 0.05


def test_the_realistic_bench_warns_until_it_is_calibrated_and_takes_no_given_state(labcs_command):
    command = "acquire --bench small.toml --realistic --dim 3 --measurements 60 --out"
    assert any(
        "Not calibrated" in text for text in labcs_command(f"{command} a --json").json["warnings"]
    )
    np.save("ket.npy", np.ones(9))
    refused = labcs_command(f"{command} b --state ket.npy")
    assert refused.status == 2 and "realistic" in refused.err and not Path("b").exists()


def test_a_known_fidelity_is_printed_while_the_matrix_is_withheld(labcs_command):
    source, data = experiment("dense", 7, 150, 0)
    labcs.export_measurements(data, "dense.npz")
    text = labcs_command("reconstruct dense.npz").out
    figures = labcs_command("reconstruct dense.npz --json").json["figures"]

    low, high = figures["fidelity"]["interval"]
    assert low < source.overlap(maximally_entangled(7)) < high < low + 0.08
    assert f"({low:.4f} to {high:.4f})" in text
    assert "The fidelity is known; the matrix is not." in text
    assert "rest on no model: fidelity, Schmidt number" in text
    assert "\nPurity" not in text and "Withheld: purity, entropy, negativity" in text
    assert figures["purity"]["value"] is None and figures["purity"]["remedy"]


def test_the_best_target_and_keeping_outliers(labcs_command):
    _, data = experiment("flat, with phases", 3, 150, 0)
    data.counts[7] += 3000
    labcs.export_measurements(data, "spoiled.npz")
    line = "reconstruct spoiled.npz --target best --no-intervals --json"
    left_out, kept = (labcs_command(line + flag).json for flag in ("", " --keep-outliers"))

    assert "rotations" in left_out["target"] and left_out["fidelity"] > 0.99
    assert left_out["details"]["rows_left_out"] == [7]
    assert kept["details"]["rows_left_out"] == [] and kept["fidelity"] < 0.98
