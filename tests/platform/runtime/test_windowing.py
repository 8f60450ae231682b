import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegops.errors import UserError
from eegops.runtime.channels import electrode, find_channels
from eegops.runtime.timing import read_timing
from eegops.runtime.windowing import Windower


@given(sfreq=st.sampled_from([128, 200, 250, 256, 500, 1000]), hz=st.integers(1, 40))
def test_resampling_keeps_a_tone_on_an_offset_and_removes_one_that_would_alias(sfreq, hz):
    def tone(hz, rate):
        return 50 * np.sin(2 * np.pi * hz * np.arange(7 * rate) / rate)

    data = 4200 + tone(hz, sfreq) + (tone(95, sfreq) if sfreq > 128 else 0)
    ((_, windows),) = Windower(sfreq, 128, 256).push(data[None])
    assert windows.shape == (3, 1, 256)
    np.testing.assert_allclose(windows[1, 0], 4200 + tone(hz, 128)[256:512], atol=0.3)


@pytest.mark.parametrize(
    ("name", "site"),
    [
        ("EEG T3-REF", "T7"),
        ("fp1", "Fp1"),
        ("EEG.AF3", "AF3"),
        ("CZ", "Cz"),
        ("ECG ECG", None),
        ("EEG A2-A1", None),
    ],
)
def test_electrode_names(name, site):
    assert electrode(name) == site


def test_missing_and_repeated_channels_are_named():
    assert find_channels(["o1", "time", "T3"], ["T7", "O1"]) == [2, 0]
    with pytest.raises(UserError, match="channels O2 are missing"):
        find_channels(["O1"], ["O1", "O2"])
    with pytest.raises(UserError, match="T7 appear more than once"):
        find_channels(["T3", "T7"], ["T7"])


@given(burst=st.sampled_from([1, 12]), gap_s=st.sampled_from([0, 0.5, 20]), sfreq=st.sampled_from([128, 250, 256]))
def test_rate_and_gaps_come_from_rounded_timestamps_even_in_bursts(burst, gap_s, sfreq):
    samples = np.arange(2400)
    times = (1.7e9 + samples // burst * burst / sfreq + gap_s * (samples >= 768)).round(3)
    rate, stretches = read_timing(times)
    assert (rate, [part.stop for part in stretches]) == (sfreq, [768, 2400] if gap_s else [2400])
