"""C libraries for many shapes of signal, against PyTorch, the integer reference and the runtime's flags."""

import ctypes
import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest
import torch

from eegops.config.experiment import Cleaning
from eegops.config.loading import DEFAULTS, load_params
from eegops.export import cortex
from eegops.export.c_flags import MEASURES
from eegops.export.c_host import FLAG_NAMES, find_compiler, run_on_host
from eegops.export.c_library import write_c_library
from eegops.export.c_reference import Mismatch, Reference, faulty_windows
from eegops.export.c_source import LIBRARY, NotCovered
from eegops.runtime import unfamiliar
from eegops.runtime.flags import ADVICE
from eegops.runtime.screening import Screen
from eegops.training.networks import window_probabilities
from eegops_models.catalogue import load_family
from eegops_models.contract import Network, Signal, SpikingNetwork
from support import run

COMPILER = find_compiler()
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not COMPILER, reason="there is no C compiler")]
needs_arm_tools = pytest.mark.skipif(bool(cortex.missing_tools()), reason="the Cortex-M4 tools are missing")
PICKY = ("-O0", "-Werror", "-pedantic")
SANITIZERS = (*PICKY, "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
RECIPES = load_params(DEFAULTS).models
KIB = 1024
ALL = ["mains", "reference", "lost-channels", "gain"]


@dataclass
class Case:
    network: Network
    manifest: dict
    windows: np.ndarray

    @property
    def model(self):
        return self.network.export() if isinstance(self.network, SpikingNetwork) else self.network

    @property
    def reference(self):
        spiking = isinstance(self.network, SpikingNetwork)
        engine = self.model if spiking else lambda windows: window_probabilities(self.network, windows)
        return Reference(Screen.from_manifest(self.manifest), engine)

    def write(self, folder):
        return write_c_library(folder / "c", self.model, self.manifest)


def make_case(name, n_channels=6, sfreq=128, n_samples=256, n_classes=2, **options):
    """A default recipe with random weights, on red noise that neighbouring channels share, above a large offset."""
    rng, places = np.random.default_rng(0), np.arange(n_channels)
    sources = rng.normal(0, 4, (40, n_channels, n_samples)).cumsum(axis=2) * rng.uniform(0.5, 2, (40, n_channels, 1))
    windows = (4200 + 0.6 ** np.abs(places[:, None] - places) @ sources).astype(np.float32)
    signal = Signal(tuple(f"E{i}" for i in places), sfreq, n_samples, n_classes)
    family = load_family(RECIPES[name].family)
    torch.manual_seed(0)
    network = family(signal, family.options_type(**RECIPES[name].options | options)).eval()
    with torch.no_grad():
        network.fit_statistics([network.front(torch.from_numpy(windows))])
        for parameter in network.parameters():
            parameter += 0.02 * torch.randn_like(parameter)
    network.temperature.fill_(0.7)
    manifest = {
        "channels": list(signal.channels),
        "sfreq": sfreq,
        "window_samples": n_samples,
        "classes": [f"class {i}" for i in range(n_classes)],
        "flat_channels": [],
        "max_lost_channels": min(2, n_channels - 1),
        "cleaning": Cleaning().model_dump(),
        "unfamiliar": unfamiliar.fit(windows, None, sfreq=sfreq).to_json(),
    }
    return Case(network, manifest, windows[:10])


def awkward_windows(windows):
    """Ordinary ones, the standard faults, then railed, rounded, two lost, huge, and all flat."""
    railed, rounded, two_lost, huge, dead = more = windows[:5].copy()
    railed[:, 20:], rounded[:], two_lost[:2], dead[:] = 8400, rounded.round(-1), 0, 7
    huge[:] = 9e6 * np.random.default_rng(0).choice([-1, 1], huge.shape)
    return np.concatenate([windows, faulty_windows(windows[0]), more])


def run_program(library, source, *options, given=b"", whole=False):
    """Build a program against the library, or with ``whole`` around its source, and return what it prints."""
    (library.folder / "program.c").write_text(source)
    files = LIBRARY[1:] if whole else LIBRARY
    run(library.folder, COMPILER, "-std=c99", "-Wall", *PICKY, *options, "program.c", *files, "-o", "program")
    return subprocess.run([library.folder / "program"], input=given, capture_output=True, check=True).stdout.decode()


def levels(windows):
    return np.rint(64 * windows.transpose(0, 2, 1)).astype(np.int32).tobytes()


@pytest.mark.parametrize(
    ("name", "shape", "options"),
    [
        ("flagship", (1, 100, 97, 3), {}),
        ("flagship", (37, 250, 250, 5), {"invariant_to": ALL, "narrow_band_shrinkage": 0.1}),
        ("flagship", (2, 50, 128, 2), {"invariant_to": ALL}),
        ("flagship", (6, 128, 90, 2), {"invariant_to": []}),
        ("covariance", (4, 256, 512, 3), {}),
        ("transformer", (5, 160, 300, 4), {"invariant_to": ["mains", "reference"]}),
        ("transformer", (3, 128, 32, 2), {"tokens": "samples", "patch_samples": 5, "width": 21, "emphasis": 0.9}),
        ("transformer-dense", (3, 200, 60, 3), {"width": 8}),
        ("snn-bands", (7, 250, 125, 3), {"invariant_to": []}),
        ("snn-bands", (8, 250, 125, 3), {"invariant_to": ALL}),
        ("snn-bands", (3, 128, 64, 2), {"invariant_to": ["lost-channels"]}),
        ("snn", (9, 128, 256, 2), {"n_neurons": 33, "reset": "subtract", "refractory_ms": 16}),
        ("snn", (1, 128, 64, 4), {"n_neurons": 16}),
    ],
)
def test_any_montage_rate_and_number_of_classes_under_sanitizers(name, shape, options, tmp_path):
    case = make_case(name, *shape, **options)
    windows = awkward_windows(case.windows)
    found = run_on_host(case.write(tmp_path), windows, COMPILER, SANITIZERS)
    assert case.reference.check(found, windows, "this machine").startswith(("Within", "Bit-exact"))
    assert (found.flags[:10] == "").sum() >= 8
    assert len(np.unique(found.scores[:10], axis=0)) == 10


@needs_arm_tools
@pytest.mark.parametrize(
    ("name", "flash_kib", "ram_kib", "instructions"),
    [("flagship", 32, 48, 2.5e6), ("transformer", 256, 96, 8e6), ("snn-bands", 32, 32, 4e6)],
)
def test_14_channels_and_3_classes_fit_the_budgets_on_a_cortex_m4(name, flash_kib, ram_kib, instructions, tmp_path):
    case = make_case(name, 14, n_classes=3)
    found = cortex.emulate(case.write(tmp_path), case.windows[:4])
    case.reference.check(found.results, case.windows[:4], "the chip")
    assert found.flash_bytes <= flash_kib * KIB
    assert found.ram_bytes <= ram_kib * KIB
    assert 14 * 256 * 100 < found.instructions <= instructions


def test_every_flag_of_the_runtime_is_given_and_the_check_notices_a_difference(tmp_path):
    assert ("", *ADVICE) == FLAG_NAMES
    case = make_case("covariance")
    case.manifest |= {"flat_channels": ["E0"], "max_lost_channels": 1, "cleaning": Cleaning(reject_uv=900).model_dump()}
    case.windows[:, 0] = 0
    windows = awkward_windows(case.windows)
    found = run_on_host(case.write(tmp_path), windows, COMPILER, PICKY)
    case.reference.check(found, windows, "this machine")
    assert set(found.flags) == set(FLAG_NAMES)
    assert (found.flags[10], found.lost[10].tolist()) == ("", [False] * 5 + [True])
    for wrong in (
        {"flags": np.where(found.flags == "unfamiliar", "", found.flags)},
        {"lost": np.zeros_like(found.lost)},
        {"labels": found.labels.clip(0)},
        {"probabilities": found.probabilities + 2e-4},
    ):
        with pytest.raises(Mismatch):
            case.reference.check(replace(found, **wrong), windows, "this machine")


MEASURING = """
#include <stdio.h>
#include "eegops.c"
int main(void) {
    static eegops_state state;
    uint8_t live[EEGOPS_CHANNELS];
    float measures[MEASURES];
    while (fread(state.window, sizeof state.window, 1, stdin) && fread(live, sizeof live, 1, stdin)) {
        measure_window(state.window, live, measures, state.work);
        for (int i = 0; i < MEASURES; i++) printf("%.9g ", measures[i]);
    }
    return 0;
}
"""


@pytest.mark.parametrize("shape", [(14, 128, 256), (3, 250, 75), (6, 32, 64)])
def test_the_measures_of_unfamiliar_are_the_runtimes(shape, tmp_path):
    case = make_case("snn", *shape, n_neurons=4)
    windows = case.windows
    windows[0, 1], windows[1, 1:], windows[2, 0] = 0, 0, 30 * windows[2, 0]
    windows[3], windows[4, 1] = np.random.default_rng(0).normal(0, 20, windows[3].shape), windows[4, 0]
    whole = np.rint(64 * windows).astype(np.int32)
    given = b"".join(window.tobytes() + (np.ptp(window, axis=1) > 0).tobytes() for window in whole)
    found = np.array(run_program(case.write(tmp_path), MEASURING, given=given, whole=True).split(), float)
    expected = unfamiliar.values(case.reference.screen.detector, (whole / 64).astype(np.float32))
    np.testing.assert_allclose(found.reshape(10, -1).T, [expected[name] for name in MEASURES], atol=1e-3)


# It uses only what the header of version 0.1.0 had.
RELEASED = """
#include <stdio.h>
#include "eegops.h"
int main(void) {
    eegops_state state;
    eegops_result result;
    int32_t sample[EEGOPS_CHANNELS] = {1000 * EEGOPS_LEVELS_A_MICROVOLT};
    eegops_reset(&state);
    for (int i = 0; i < EEGOPS_SFREQ / 4; i++) eegops_push(&state, sample, &result);
    eegops_reset(&state);
    while (fread(sample, sizeof sample, 1, stdin))
        if (eegops_push(&state, sample, &result))
            printf("%s,%s,%.9g\\n", eegops_channel_names[EEGOPS_CHANNELS - 1],
                   result.label == EEGOPS_FLAT ? "none" : eegops_class_names[result.label],
                   (double)(result.scores[1] - result.scores[0]) * EEGOPS_LOGITS_A_SCORE);
    return 0;
}
"""


@pytest.mark.parametrize("name", ["snn-bands", "covariance"])
def test_a_program_for_the_released_header_works_and_never_gets_a_label_for_a_flagged_window(name, tmp_path):
    case = make_case(name)
    windows = np.rint(64 * np.concatenate([case.windows[:3], faulty_windows(case.windows[0])[[1, 3]]])) / 64
    rows = [line.split(",") for line in run_program(case.write(tmp_path), RELEASED, given=levels(windows)).splitlines()]
    with torch.no_grad():
        odds = case.network(torch.from_numpy(windows[:3])).diff()[:, 0].numpy()
    np.testing.assert_allclose([float(row[2]) for row in rows[:3]], odds, atol=0.05 if "snn" in name else 1e-4)
    assert [row[:2] for row in rows] == [["E5", f"class {int(float(row[2]) > 0)}"] for row in rows[:3]] + [
        ["E5", "none"]
    ] * 2


@needs_arm_tools
def test_a_spiking_library_builds_without_float_and_then_lacks_only_unfamiliar(tmp_path):
    case = make_case("snn-bands")
    library, windows = case.write(tmp_path), awkward_windows(case.windows)
    found = cortex.emulate(library, windows, ("-DEEGOPS_INTEGERS_ONLY", "-mgeneral-regs-only", "-Werror"))
    case.manifest["unfamiliar"] = None
    assert case.reference.check(found.results, windows, "the chip").startswith("Bit-exact")
    assert found.ram_bytes < library.buffer_bytes

    run(library.folder, COMPILER, "-c", *LIBRARY)
    mixed = ("-DEEGOPS_INTEGERS_ONLY", "example.c", "eegops.o", "eegops_model.o", "-lm")
    assert "_push_integers_only" in run(library.folder, COMPILER, *mixed, check=False).stderr


TRIALS = """
#include <stdio.h>
#include "eegops.h"
int main(void) {
    static eegops_state state;
    eegops_result result;
    int32_t sample[EEGOPS_CHANNELS];
    for (int i = 0; fread(sample, sizeof sample, 1, stdin); i++) {
        if (i == 400 + EEGOPS_TRIAL_START_S * EEGOPS_SFREQ) eegops_start_trial(&state);
        if (eegops_push(&state, sample, &result)) printf("%d ", i);
    }
    return 0;
}
"""


@pytest.mark.parametrize("name", ["snn-bands", "covariance"])
def test_a_model_of_trials_decides_once_for_each_trial(name, tmp_path):
    case = make_case(name, 2)
    case.manifest |= {"trial_start_s": -1.0, "unfamiliar": None}
    library = case.write(tmp_path)
    assert run_program(library, TRIALS, given=levels(case.windows)).split() == [str(400 - 128 + 255)]
    case.reference.check(run_on_host(library, case.windows, COMPILER, PICKY), case.windows, "this machine")


def test_labels_stay_text(tmp_path):
    case = make_case("snn", n_neurons=4)
    case.manifest["classes"] = ['"}; int x; /* ??/', "é\\"]
    source = '#include <stdio.h>\n#include "eegops.h"\n'
    source += "int main(void) { for (int i = 0; i < 2; i++) puts(eegops_class_names[i]); }\n"
    assert run_program(case.write(tmp_path), source).splitlines() == case.manifest["classes"]


def test_no_covered_family_has_an_option_that_the_c_code_was_not_written_for():
    """A new option needs a translation or a refusal, and a case above, before it is listed here."""
    families = ("flagship", "covariance", "transformer", "transformer-dense")
    assert {option for name in families for option in load_family(name).options_type.model_fields} == {
        *("ridge", "c", "dropout", "input_dropout"),  # these act in training only
        *("block_channels", "correlation_shrinkage", "invariant_to", "bands_hz", "shrinkage", "condition", "emphasis"),
        *("narrow_band_shrinkage", "tokens", "patch_samples", "width", "layers", "heads", "head_size", "feedforward"),
    }


def _subclass(case):
    case.network.__class__ = type("Mine", (type(case.network),), {})


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (_subclass, "covers the families"),
        (lambda case: case.network.head.append(torch.nn.Tanh()), "lacks the layer head.6"),
        (lambda case: setattr(case.network, "front", torch.nn.Flatten()), "lacks the front Flatten"),
        (lambda case: case.network.positions.data.fill_(np.nan), "not finite"),
        (lambda case: case.manifest.update(cleaning=Cleaning(ica=True).model_dump()), "cleans whole recordings"),
        (lambda case: case.manifest["unfamiliar"]["limits"].update(other=[0, 1]), "and no others"),
    ],
)
def test_what_the_c_code_cannot_compute_is_refused_and_nothing_is_written(change, reason, tmp_path):
    change(case := make_case("transformer", 2))
    with pytest.raises(NotCovered, match=reason):
        case.write(tmp_path)
    assert not any(tmp_path.iterdir())


ONE_OF_SEVERAL = """
#include <stdio.h>
#include "eegops.h"
void FUNCTION(void) {
    static eegops_state state;
    printf("%s %d %d\\n", eegops_model_name, EEGOPS_MODEL_VERSION, EEGOPS_CHANNELS);
    eegops_reset(&state);
}
"""
BOTH_IN_ONE_FILE = """
#include <stdio.h>
#include "first/c/eegops_stew_v3.h"
#include "second/c/eegops_lab_07_v12.h"
void first(void), second(void);
static eegops_stew_v3_state a;
static eegops_lab_07_v12_state b;
int main(void) {
    eegops_stew_v3_result of_a;
    eegops_lab_07_v12_result of_b;
    int32_t sample[EEGOPS_STEW_V3_CHANNELS];
    FILE *samples = fopen("samples.bin", "rb");
    first(), second();
    while (fread(sample, sizeof sample, 1, samples)) {
        if (eegops_stew_v3_push(&a, sample, &of_a))
            printf("%d %ld\\n", eegops_stew_v3_model_version, (long)of_a.scores[1]);
        if (eegops_lab_07_v12_push(&b, sample, &of_b))
            printf("%d %ld\\n", EEGOPS_LAB_07_V12_MODEL_VERSION, (long)of_b.scores[1]);
    }
    return 0;
}
"""


def test_two_models_link_into_one_program_and_each_gives_its_own_answers(tmp_path):
    cases = {"first": make_case("covariance"), "second": make_case("snn-bands", n_channels=4, n_classes=3)}
    window = np.round(cases["first"].windows[:1] * 64) / 64
    (window[0].T * 64).astype(np.int32).tofile(tmp_path / "samples.bin")
    sources, expected = ["main.c"], []
    for (folder, case), name, version in zip(cases.items(), ("stew", "Lab-07"), (3, 12), strict=True):
        (tmp_path / folder).mkdir()
        manifest = case.manifest | {"lineage": {"experiment": name}}
        library = write_c_library(tmp_path / folder / "c", case.model, manifest, version=version)
        (library.folder / "own.c").write_text(ONE_OF_SEVERAL.replace("FUNCTION", folder))
        sources += [f"{folder}/c/{file}" for file in (*LIBRARY, "own.c")]
        alone = run_on_host(library, window[:, : len(manifest["channels"])], COMPILER)
        expected.append((version, alone.scores[0, 1]))
    (tmp_path / "main.c").write_text(BOTH_IN_ONE_FILE)
    run(tmp_path, COMPILER, "-std=c99", "-Wall", "-Wextra", *PICKY, *sources, "-o", "both")
    lines = run(tmp_path, tmp_path / "both").stdout.splitlines()
    assert lines[:2] == ["stew 3 6", "Lab-07 12 4"]
    np.testing.assert_allclose(np.loadtxt(lines[2:]), expected, rtol=1e-4)

    (tmp_path / "mixed.c").write_text('#include "first/c/eegops.h"\n#include "second/c/eegops.h"\n')
    mixed = subprocess.run([COMPILER, "-c", "mixed.c"], cwd=tmp_path, capture_output=True, text=True)
    assert "Include eegops_lab_07_v12.h instead" in mixed.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="only ELF has the short symbols")
def test_a_binding_from_another_language_finds_the_short_symbols(tmp_path):
    folder = make_case("covariance").write(tmp_path).folder
    run(folder, COMPILER, "-shared", "-fPIC", *LIBRARY, "-o", "model.so")
    library = ctypes.CDLL(str(folder / "model.so"))
    for name in ("reset", "push", "push_uv", "class_names", "channel_names", "flag_names"):
        short, long = (ctypes.cast(library[f"eegops_{n}"], ctypes.c_void_p) for n in (name, f"model_v0_{name}"))
        assert short.value == long.value
