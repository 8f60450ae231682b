"""What a bundle does with signals as they come outside the lab: lost electrodes, noise, steps, trials, MNE objects."""

import io
from functools import partial

import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.signal import resample_poly

from bundles import altered, other_bundle, trained_bundle
from eegops.datasets.simulated import Simulated, simulate
from eegops.runtime import Bundle, UserError
from eegops.runtime.predictions import join
from eegops.runtime.pyfunc import RecordingModel
from support import call, write_edf

pytestmark = pytest.mark.filterwarnings("ignore:Electrodes were")
CHANNELS = list(Simulated.channels)
REST, TASK = simulate(14, task=False), simulate(14, task=True)
WITH_NOISE = np.hstack([TASK[:, :512], np.random.default_rng(0).normal(0, 15, (8, 256)), TASK[:, 512:768]])


@pytest.fixture(scope="module")
def variant(store, tmp_path_factory):
    folder = trained_bundle(store, tmp_path_factory)
    return lambda **entries: altered(folder, tmp_path_factory.mktemp("variant") / "bundle", **entries)


@pytest.fixture(scope="module")
def bundle(variant):
    return Bundle(variant(max_lost_channels=1))


def windows_at(data, starts):
    return np.stack([data[:, start : start + 256] for start in starts])


def raw_of(data_uv, first_samp=0):
    return mne.io.RawArray(data_uv * 1e-6, mne.create_info(CHANNELS, 128, "eeg"), first_samp, verbose="error")


def table_of(data_uv, channels=CHANNELS):
    return pd.DataFrame(data_uv.T, columns=channels)


def test_an_unfamiliar_window_gets_probabilities_only_on_request_and_never_reaches_its_neighbours(bundle):
    strict = bundle.predict(WITH_NOISE, CHANNELS, 128, smooth_s=10)
    asked = bundle.predict(WITH_NOISE, CHANNELS, 128, smooth_s=10, allow_unfamiliar=True)
    assert strict.flags.tolist() == asked.flags.tolist() == ["", "", "unfamiliar", ""]
    assert np.isnan(strict.probabilities[2]).all()
    np.testing.assert_allclose(asked.probabilities[2:3], bundle.predict_windows(windows_at(WITH_NOISE, [512])), 1e-4)
    np.testing.assert_allclose(asked.probabilities[3], strict.probabilities[3], atol=1e-6)
    served = RecordingModel(bundle).predict(table_of(WITH_NOISE), {"allow_unfamiliar": True})
    assert (served.label[2], served.p_task.notna().all()) == ("flagged:unfamiliar", True)


def test_format_1_flags_nothing_as_unfamiliar_and_needs_every_electrode(variant):
    old = Bundle(variant(format_version=1, without=("unfamiliar", "max_lost_channels", "trial_start_s")))
    assert not any(old.predict(WITH_NOISE, CHANNELS, 128).flags)
    with pytest.raises(UserError, match="channels O2 are missing"):
        old.predict(TASK[:7], CHANNELS[:7], 128)


def test_a_flat_an_absent_and_a_marked_electrode_are_alike_in_every_way_in(bundle):
    zeroed, flat, others = TASK.copy(), TASK.copy(), [0, 1, 2, 4, 5, 6, 7]
    zeroed[3], flat[3], names = 0, 4200, [CHANNELS[row] for row in others]
    (marked := raw_of(TASK)).info["bads"] = ["C3"]
    with pytest.warns(UserWarning, match="C3 in 30 of 30 windows"):
        tables = [bundle.predict(flat, CHANNELS, 128).to_frame()]
    tables += [
        bundle.predict(TASK[others], names, 128).to_frame(),
        bundle.predict(TASK, CHANNELS, 128, bad_channels="c3").to_frame(),
        bundle.predict(marked).to_frame(),
        bundle.stream(names, 128).push(TASK[others]).to_frame(),
        RecordingModel(bundle).predict(table_of(TASK[others], names)),
    ]
    expected = bundle.predict_windows(windows_at(zeroed, range(0, 7680, 256)))[:, 1]
    for table in tables:
        assert set(table.lost_channels) == {"C3"}
        judged = table.p_task.notna()
        assert judged.mean() > 0.9
        np.testing.assert_allclose(table.p_task[judged], expected[judged], atol=1e-5)
    at_250_hz = np.where(np.arange(8)[:, None] == 3, 187_500.0, resample_poly(TASK, 250, 128, axis=1))
    assert set(bundle.predict(at_250_hz, CHANNELS, 250).lost_channels) == {"C3"}


def test_more_lost_electrodes_than_validated_are_flagged_or_refused(bundle):
    data = TASK[:7, :768].copy()
    data[0, 256:512] = 3
    found = bundle.predict(data, CHANNELS[:7], 128)
    assert (found.flags.tolist(), found.lost_channels.tolist()) == (["", "flat", ""], ["O2", "Fp1, O2", "O2"])
    with pytest.raises(UserError, match=r"O1 O2 are missing.*can do without 1"):
        bundle.predict(TASK[:6], CHANNELS[:6], 128)
    with pytest.raises(UserError, match="Xy cannot be marked as bad"):
        bundle.predict(data, CHANNELS[:7], 128, bad_channels=["O2", "Xy"])
    with pytest.raises(UserError, match=r"flat channel.*Fp1 in 1 of 1.*can do without 1"):
        bundle.predict(data[:, 256:512], CHANNELS[:7], 128)


def test_a_recipe_that_re_references_does_not_bring_a_dead_electrode_to_life(bundle, variant):
    cleaning = bundle.manifest["cleaning"] | {"reference": "average"}
    data = np.where(np.arange(8)[:, None] == 2, 7.0, TASK[:, :1024])
    found = Bundle(variant(max_lost_channels=1, cleaning=cleaning)).predict(data, CHANNELS, 128)
    assert set(found.lost_channels) == {"Fz"}


@pytest.mark.parametrize("step_s", [0.25, 0.3, 3])
def test_a_step_gives_the_windows_that_start_at_its_multiples(bundle, step_s):
    data, starts = TASK[:, :1300], np.floor(np.arange(0, 1044.5, step_s * 128) + 0.5).astype(int)
    stream = bundle.stream(CHANNELS, 128, step_s=step_s, allow_unfamiliar=True)
    streamed = join([stream.push(chunk) for chunk in np.array_split(data, 41, axis=1)], bundle.classes)
    for found in (bundle.predict(data, CHANNELS, 128, step_s=step_s, allow_unfamiliar=True), streamed):
        np.testing.assert_allclose(found.onset_s, starts / 128)
        np.testing.assert_allclose(found.probabilities, bundle.predict_windows(windows_at(data, starts)), atol=1e-5)


def test_calibration_on_rest_and_task_puts_the_threshold_between_them(bundle):
    rest, task = (bundle.predict(x[:, :3840], CHANNELS, 128) for x in (REST, TASK))

    def log_odds(found):
        return np.log(found.probabilities[:, 1] / found.probabilities[:, 0])

    later = bundle.predict(TASK[:, 3840:], CHANNELS, 128, rest=rest, task=task)
    midpoint = (np.nanmean(log_odds(rest)) + np.nanmean(log_odds(task))) / 2
    np.testing.assert_allclose(
        log_odds(later), log_odds(bundle.predict(TASK, CHANNELS, 128))[15:] - midpoint, atol=1e-3
    )
    table = table_of(np.hstack([REST[:, :3840], TASK]))
    served = RecordingModel(bundle).predict(table, {"calibrate_s": 30, "calibrate_task_s": 30})
    np.testing.assert_allclose(served.p_task, later.probabilities[:, 1], atol=1e-5)
    with pytest.raises(UserError, match="rest too"):
        bundle.predict(TASK, CHANNELS, 128, task=task)


def test_a_model_of_trials_takes_events_in_any_form_and_refuses_without(variant, bundle):
    trials, raw = Bundle(variant(trial_start_s=-1.0)), raw_of(TASK, first_samp=640)
    raw.set_annotations(mne.Annotations([0.5, 5, 9.5, 11], 0, ["go", "go", "go", "stop"]))
    expected = bundle.classify_windows(windows_at(TASK, [512, 1088])).probabilities
    marks = np.isin(np.arange(7680), [64, 640, 641, 1216]).astype(int)
    for found in (
        trials.predict(TASK, CHANNELS, 128, events=[0.5, 5, 9.5]).to_frame(),
        trials.predict(raw, events="go").to_frame(),
        trials.predict(raw, events=mne.events_from_annotations(raw, {"go": 1}, verbose="error")[0]).to_frame(),
        RecordingModel(trials).predict(table_of(TASK).assign(event=marks)),
    ):
        assert (found.onset_s.tolist(), found.label[0]) == ([-0.5, 4, 8.5], "flagged:missing")
        np.testing.assert_allclose(found.p_task[1:], expected[:, 1], atol=1e-5)
    for attempt, message in [
        (lambda: trials.predict(raw), "trained on trials"),
        (lambda: trials.stream(CHANNELS, 128), "cannot stream"),
        (lambda: RecordingModel(trials).predict(table_of(TASK)), "trained on trials"),
        (lambda: trials.predict(raw, events=[640, 1216]), "not in samples"),
        (lambda: trials.predict(raw, events="og"), "choose from: go, stop"),
        (lambda: bundle.predict(raw, events="go"), "takes no events"),
    ]:
        with pytest.raises(UserError, match=message):
            attempt()


def test_a_raw_is_in_volts_and_no_window_touches_its_bad_spans(bundle):
    raw = raw_of(TASK[:, :1280], first_samp=1000).set_annotations(mne.Annotations([3], [1.5], ["BAD_move"]))
    found = bundle.predict(raw, allow_unfamiliar=True)
    assert found.onset_s.tolist() == [0, 4.5, 6.5]
    np.testing.assert_allclose(found.probabilities, bundle.predict_windows(windows_at(TASK, [0, 576, 832])), atol=1e-5)
    with pytest.raises(UserError, match="not a continuous recording"):
        bundle.predict(mne.make_fixed_length_epochs(raw, 2, verbose="error"))


def test_the_plot_and_the_notebook_display_show_flags_and_lost_electrodes(bundle):
    found, axes = bundle.predict(WITH_NOISE[:7], CHANNELS[:7], 128), Figure().subplots()
    found.plot(axes)
    assert axes.get_legend_handles_labels()[1] == ["rest", "task", "flagged: unfamiliar", "lost: O2"]
    np.testing.assert_array_equal(axes.lines[1].get_xydata().T, [[1, 3, 5, 7], found.probabilities[:, 1]])
    assert all(text in found._repr_html_() for text in ("flagged:unfamiliar 1", "O2 in 4 of 4 windows"))


def test_the_command_takes_the_same_options(bundle, variant, tmp_path):
    write_edf(tmp_path / "rest.edf", REST[:7], CHANNELS[:7], 128)
    write_edf(tmp_path / "task.edf", TASK[:7], CHANNELS[:7], 128)
    options = ("--step", 0.5, "--calibrate", "rest.edf", "--calibrate-task", "task.edf")
    done = call(tmp_path, "predict", variant(max_lost_channels=1), "task.edf", *options)
    rest, task = (bundle.predict(x[:7], CHANNELS[:7], 128) for x in (REST, TASK))
    expected = bundle.predict(TASK[:7, 3840:], CHANNELS[:7], 128, step_s=0.5, rest=rest, task=task)
    found = pd.read_csv(io.StringIO(done.stdout))
    assert (list(found), found.onset_s[0], "O2 in" in done.stderr) == (list(expected.columns()), 30, True)
    np.testing.assert_allclose(found.p_task, expected.probabilities[:, 1], atol=2e-3)
    (tmp_path / "events.tsv").write_text("onset\tvalue\n9\t1\n5\t1\n")
    trials = variant(max_lost_channels=1, trial_start_s=-1.0)
    done = call(tmp_path, "predict", trials, "task.edf", "--events", "events.tsv")
    assert pd.read_csv(io.StringIO(done.stdout)).onset_s.tolist() == [4, 8]


def test_a_raws_pending_projectors_are_applied_and_the_raw_is_left_alone(bundle):
    raw = raw_of(TASK + 30 * np.sin(np.arange(7680) / 2))
    raw.add_proj(mne.compute_proj_raw(raw, n_eeg=1, verbose="error"), verbose="error")
    (vector,) = raw.info["projs"][0]["data"]["data"]
    by_hand = 1e6 * (np.eye(8) - np.outer(vector, vector)) @ raw.get_data()
    found, expected = (bundle.predict(*x, allow_unfamiliar=True) for x in ([raw], [by_hand, CHANNELS, 128]))
    np.testing.assert_allclose(found.probabilities, expected.probabilities, atol=1e-4)
    assert not raw.info["projs"][0]["active"]


def test_epochs_are_in_volts_and_bring_their_names_and_bad_channels(bundle):
    raw = raw_of(TASK).reorder_channels(CHANNELS[::-1])
    raw.info["bads"] = ["C3"]
    epochs = mne.make_fixed_length_epochs(raw, 2, verbose="error")
    found, expected = bundle.classify_windows(epochs), bundle.predict(TASK, CHANNELS, 128, bad_channels="C3")
    np.testing.assert_allclose(found.probabilities, expected.probabilities, atol=1e-5)
    assert set(found.lost_channels) == {"C3"}
    with pytest.raises(UserError, match="256 samples at 64 Hz"):
        bundle.classify_windows(mne.EpochsArray(epochs.get_data(), mne.create_info(CHANNELS, 64, "eeg"), verbose=0))


def test_another_models_calibration_is_refused(bundle, store, tmp_path_factory):
    other, rest = Bundle(other_bundle(store, tmp_path_factory)), bundle.stream(CHANNELS, 128).push(REST)
    for attempt in (partial(other.predict, TASK), other.stream):
        with pytest.raises(UserError, match="not a result of this model"):
            attempt(CHANNELS, 128, rest=rest)


def test_several_files_give_one_table_and_a_personal_model_says_whose_it_is(bundle, variant, tmp_path):
    write_edf(tmp_path / "rest.edf", REST, CHANNELS, 128)
    write_edf(tmp_path / "=task.edf", TASK, CHANNELS, 128)
    personal = variant(subject="P07")
    done = call(tmp_path, "predict", personal, "rest.edf", "=task.edf", "--smooth", 6, "--calibrate", "rest.edf")
    found, rest = pd.read_csv(io.StringIO(done.stdout)), bundle.predict(REST, CHANNELS, 128)
    assert found.file.tolist() == ["rest.edf"] * 15 + ["'=task.edf"] * 30
    expected = [bundle.predict(x, CHANNELS, 128, smooth_s=6, rest=rest).probabilities for x in (REST[:, 3840:], TASK)]
    np.testing.assert_allclose(found.p_task, np.vstack(expected)[:, 1], atol=2e-3)
    assert all("personal model of P07" in text for text in (done.stderr, repr(Bundle(personal))))
    refused = call(tmp_path, "predict", personal, "rest.edf", "absent.edf", check=False)
    assert (refused.returncode, refused.stdout, "absent.edf" in refused.stderr) == (1, "", True)


def test_pending_projectors_of_epochs_are_applied_as_those_of_a_raw(bundle):
    raw = raw_of(TASK + 30 * np.sin(np.arange(7680) / 2)).set_eeg_reference(projection=True, verbose="error")
    epochs = mne.make_fixed_length_epochs(raw, 2, proj=False, verbose="error")
    by_hand = windows_at(TASK - TASK.mean(axis=0), range(0, 7680, 256))
    found, expected = (bundle.classify_windows(x, allow_unfamiliar=True) for x in (epochs, by_hand))
    np.testing.assert_allclose(found.probabilities, expected.probabilities, atol=1e-4)
    assert not epochs.info["projs"][0]["active"]


def test_an_event_name_that_matches_nothing_is_warned_of(variant):
    raw = raw_of(TASK).set_annotations(mne.Annotations([5], 0, ["rest"]))
    with pytest.warns(UserWarning, match="No event is called 'tsak'"):
        Bundle(variant(trial_start_s=-1.0)).predict(raw, events=["rest", "tsak"])
