import numpy as np
import pytest

from eegops.config.experiment import Cleaning, Experiment
from eegops.config.recipe import Recipe
from eegops.datasets.simulated import Simulated, simulate
from eegops.export.manifest import write_manifest
from eegops.preparation.prepare import prepare
from eegops.preparation.store import Store
from eegops.recordings.reading import read_recording
from eegops.reports.quality import quality_page
from eegops.runtime import Bundle, UserError
from eegops.runtime.cleaning import clean
from eegops.runtime.recording import Recording
from support import export, train_network

EEG = simulate(1, task=False)
TIMES = np.arange(EEG.shape[1]) / 128


def cleaned(data, **settings):
    return clean(Recording.of(data, Simulated.channels, 128), Cleaning(**settings).model_dump(), 128)


def amplitude(result, hz):
    return 2 * np.abs(result.recording.data_uv[3] @ np.exp(2j * np.pi * hz * TIMES)) / len(TIMES)


def test_filters_remove_their_tones_and_report_a_cut_off_above_nyquist():
    data = EEG + 4200 + sum(100 * np.sin(2 * np.pi * hz * TIMES) for hz in (0.05, 20, 50, 60))
    result = cleaned(data, band_hz=(1, 70), notch_hz=50)
    assert [amplitude(result, hz) for hz in (0, 0.05, 20, 50, 60)] == pytest.approx([0, 0, 100, 0, 100], abs=3)
    assert result.notes == ["No low-pass at 70 Hz: that is above the Nyquist frequency, 64 Hz."]


def test_references():
    np.testing.assert_allclose(cleaned(EEG, reference="average").recording.data_uv, EEG - EEG.mean(axis=0), atol=1e-9)
    np.testing.assert_allclose(cleaned(EEG, reference="PZ").recording.data_uv, EEG - EEG[5], atol=1e-9)


def test_a_dead_channel_is_interpolated_from_the_others():
    result = cleaned(EEG * (np.arange(8) != 6)[:, None], bad_channels=True)
    assert result.interpolated == ["O1"]
    assert np.corrcoef(result.recording.data_uv[6], EEG[6])[0, 1] > 0.5


def test_ica_removes_blinks_and_keeps_alpha():
    result = cleaned(EEG, ica=True)
    assert result.n_ocular >= 1
    assert result.recording.data_uv[0].max() < EEG[0].max() / 2
    assert np.corrcoef(result.recording.data_uv[6], EEG[6])[0, 1] > 0.9


def test_rejected_windows_are_counted_and_a_bundle_cleans_as_preparation_did(simulated_data, store, tmp_path):
    cleaning = Cleaning(band_hz=(1, 40), reference="average", reject_uv=110)
    prepare(Experiment(dataset="simulated", cleaning=cleaning), simulated_data, tmp_path / "store")
    kept = Store(tmp_path / "store")
    assert 0 < kept.rejected_share(np.arange(len(kept))) == pytest.approx(1 - len(kept) / len(store))
    n_rest = int((kept.labels == 0).sum())
    assert f"{450 - n_rest} of 450" in quality_page("simulated", cleaning, kept)

    network, _ = train_network(recipe := Recipe(family="snn", options={"n_neurons": 8}), kept, epochs=1)
    folder = export(network, recipe, kept, tmp_path / "bundle")
    write_manifest(folder, Bundle(folder).manifest | {"cleaning": cleaning.model_dump()})
    bundle, recording = Bundle(folder), read_recording(simulated_data / "simulated/sim03_rest.edf")
    found = bundle.predict(recording.data_uv, recording.channels, 128)
    assert set(found.flags) == {"", "artefact"}
    expected = bundle.predict_windows(kept.windows[kept.recordings == 4])
    np.testing.assert_allclose(found.probabilities[found.flags == ""], expected, atol=1e-6)
    with pytest.raises(UserError, match="cannot stream"):
        bundle.stream(recording.channels, 128)
