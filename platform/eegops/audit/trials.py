"""The audit step: score a recipe on held-out people under disturbances, on parts of the signal, and on controls."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegops.audit import ablation
from eegops.audit.result import Audit, CurvePoint, Stressed, Trial
from eegops.errors import UserError
from eegops.evaluation.conclusions import score_notices
from eegops.evaluation.disturbances import DISTURBANCES, applicable, disturb
from eegops.evaluation.guard import checked_folds
from eegops.evaluation.metrics import Outcome, pooled_interval, score
from eegops.evaluation.significance import corrected_test
from eegops.evaluation.splits import Fold
from eegops.evaluation.stress import CLEAN, balanced_credit, credit
from eegops.preparation.windows import Indices, LabelledWindows
from eegops.records import RunRequest
from eegops.runtime import unfamiliar
from eegops.runtime.screening import Screen
from eegops.training.features import Features
from eegops.training.folds import RecipeFitter
from eegops.training.front_contract import check_front
from eegops.training.fronts import compute_features
from eegops.training.loop import predict
from eegops.training.networks import window_probabilities
from eegops.training.stress_sample import count_right, validated_lost_channels
from eegops_models.contract import Network

_STRESS_VALUES, _FEWEST_STRESS_WINDOWS = 13_000_000, 600
_BATCH = 128


@dataclass(frozen=True)
class Auditor:
    """Every score has the folds and seeds of ``eegops train``. ``announce`` is told each step before it starts."""

    request: RunRequest
    data: LabelledWindows
    scratch: Path
    device: str = "cpu"
    announce: Callable[[str], object] = lambda step: None

    def run(self) -> Audit:
        request, data = self.request, self.data
        self.announce("the whole signal")
        folds = checked_folds(data, request.evaluation)
        check_front(request.recipe, data)
        features = compute_features(request.recipe, data, self.device)
        networks, outcome = self._cross_validate(data, folds, features)
        stress, n_stress_windows = self._stress(networks, folds)
        controls, curve = self._controls(folds, features), self._learning_curve(folds, features, outcome)
        del features, networks
        bands, regions = self._parts(folds)
        test = corrected_test(outcome)
        return Audit(
            experiment=request.experiment,
            model=request.model,
            protocol=request.evaluation.protocol,
            seed=request.evaluation.seed,
            balanced_accuracy=outcome.balanced_accuracy,
            ci95=self._interval(outcome),
            balanced_accuracy_per_person=outcome.person_scores().score,
            p_value=test.p_value,
            notices=score_notices(outcome, score(outcome), test),
            chance=1 / len(outcome.classes),
            n_subjects=len(set(outcome.subjects)),
            n_windows=len(outcome.labels),
            n_stress_windows=n_stress_windows,
            stress=stress,
            bands=bands,
            regions=regions,
            controls=controls,
            learning_curve=curve,
        )

    def _cross_validate(
        self, data: LabelledWindows, folds: Sequence[Fold], features: Sequence[Features] | None = None
    ) -> tuple[list[Network], Outcome]:
        """Features that are given may have been computed under other labels."""
        features = features or compute_features(self.request.recipe, data, self.device)
        features = [Features(own.values, data.labels, own.device) for own in features]
        fitter = RecipeFitter(self.request.recipe, data, features, self.request.evaluation.seed)
        networks = [fitter.fit(f.train, f.validation, number=n).network for n, f in enumerate(folds, 1)]
        predicted = [predict(network, features[0], f.test) for network, f in zip(networks, folds, strict=True)]
        return networks, Outcome.of(data, np.concatenate([fold.test for fold in folds]), np.concatenate(predicted))

    def _interval(self, outcome: Outcome) -> tuple[float, float]:
        return pooled_interval(outcome) or (0.0, 1.0)  # folds exist only if there are enough people for one

    def _trial(
        self, description: str, data: LabelledWindows, folds: Sequence[Fold], features: Sequence[Features] | None = None
    ) -> Trial:
        self.announce(description)
        trial = partial(Trial, description=description, chance=1 / len(data.description.classes))
        if not all(len(side) for fold in folds for side in vars(fold).values()):
            return trial(skipped="the recordings have too few windows")
        try:
            _, outcome = self._cross_validate(data, folds, features)
        except UserError as error:  # such as a family that needs more electrodes than a region has
            return trial(skipped=str(error))
        return trial(balanced_accuracy=outcome.balanced_accuracy, ci95=self._interval(outcome))

    def _parts(self, folds: Sequence[Fold]) -> tuple[dict[str, Trial], dict[str, Trial]]:
        data, description = self.data, self.data.description
        space = np.memmap(self.scratch / "part.f32", np.float32, "w+", shape=data.windows.shape)
        bands = {
            name: self._trial("{:g}–{:g} Hz".format(*band), ablation.keep_band(data, band, space), folds)
            for name, band in ablation.bands(description.sfreq, description.window_samples).items()
        }
        regions = {}
        for name, rows in ablation.regions(description.channels).items():
            part = ablation.keep_channels(data, rows, space)
            regions[name] = self._trial(" ".join(part.description.channels), part, folds)
        return bands, regions

    def _controls(self, folds: Sequence[Fold], features: Sequence[Features]) -> dict[str, Trial]:
        shuffled = ablation.shuffle_labels(self.data, self.request.evaluation.seed)
        timed, thirds = ablation.early_and_late(self.data, folds)
        return {
            "shuffled_labels": self._trial("labels shuffled among all windows", shuffled, folds, features),
            "early_against_late": self._trial("a recording's first third against its last", timed, thirds, features),
        }

    def _learning_curve(self, folds: Sequence[Fold], features: Sequence[Features], whole: Outcome) -> list[CurvePoint]:
        data, evaluation = self.data, self.request.evaluation
        sizes = [len(np.unique(data.subjects[np.union1d(fold.train, fold.validation)])) for fold in folds]
        outcomes = {round(float(np.mean(sizes))): whole}
        for count in (count for halvings in range(1, 5) if (count := min(sizes) >> halvings) >= 2):
            self.announce(f"{count} training people")
            fewer = [ablation.fewer_people(data, fold, count, evaluation, n) for n, fold in enumerate(folds)]
            if all(fewer):
                outcomes[count] = self._cross_validate(data, list(filter(None, fewer)), features)[1]
        return [
            CurvePoint(n_subjects=count, balanced_accuracy=outcome.balanced_accuracy, ci95=self._interval(outcome))
            for count, outcome in sorted(outcomes.items())
        ]

    def _stress(self, networks: Sequence[Network], folds: Sequence[Fold]) -> tuple[dict[str, Stressed], int]:
        """The stress table on an even sample of the test windows, and the size of that sample."""
        self.announce("disturbances")
        data, recipe, signal = self.data, self.request.recipe, networks[0].signal
        pairs = [(network.cpu(), fold) for network, fold in zip(networks, folds, strict=True)]
        counts = [count_right(net, recipe, data, f.test, seed=n, names=()) for n, (net, f) in enumerate(pairs, 1)]
        max_lost = validated_lost_channels(counts, recipe, signal.n_channels)
        step = max(1, round(len(data) / max(_STRESS_VALUES // data.windows[0].size, _FEWEST_STRESS_WINDOWS)))
        names = applicable(signal.n_channels, signal.sfreq, bipolar=signal.bipolar)
        rows: dict[str, list[NDArray[np.float32]]] = {name: [] for name in (CLEAN, *names)}
        sample: list[Indices] = []
        for network, fold in pairs:
            screen = self._screen(fold, max_lost)
            labels = data.labels[fold.test]
            chosen = np.concatenate([fold.test[labels == label][::step] for label in np.unique(labels)])
            for batch in np.array_split(chosen, -(-len(chosen) // _BATCH)):
                sample.append(batch)
                clean = np.array(data.windows[batch])
                for name, row in rows.items():
                    windows = clean if name == CLEAN else disturb(name, clean, sfreq=signal.sfreq, seed=len(sample))
                    row.append(_screened_probabilities(network, screen, windows))
        truth, table = data.labels[np.concatenate(sample)], {name: np.concatenate(row) for name, row in rows.items()}
        scores = {name: balanced_credit(credit(row, truth), truth) for name, row in table.items()}
        return {
            name: Stressed(
                description=CLEAN if name == CLEAN else DISTURBANCES[name].description,
                balanced_accuracy=scores[name],
                loss=scores[CLEAN] - scores[name],
                flagged_share=float(np.isnan(row[:, 0]).mean()),
            )
            for name, row in table.items()
        }, len(truth)

    def _screen(self, fold: Fold, max_lost: int) -> Screen:
        """The checks that a bundle of this fold's model would make."""
        data, description = self.data, self.data.description
        among = np.union1d(fold.train, fold.validation)
        return Screen(
            self.request.experiment_settings.cleaning.reject_uv,
            tuple(map(description.channels.index, description.flat_channels)),
            max_lost,
            unfamiliar.fit(data.windows, data.subjects, sfreq=description.sfreq, among=among),
        )


def _screened_probabilities(network: Network, screen: Screen, windows_uv: NDArray[np.float32]) -> NDArray[np.float32]:
    flags, _, windows_uv = screen.check(windows_uv)
    return np.where((flags == "")[:, None], window_probabilities(network, windows_uv), np.float32("nan"))
