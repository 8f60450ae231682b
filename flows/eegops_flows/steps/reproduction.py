"""Running the papers' recipes on the data that is here, taking up whatever earlier commands finished."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain

from eegops.config.experiment import Experiment
from eegops.errors import UserError
from eegops.records import RunRecord, RunRequest
from eegops.reports.reproduction import PublishedResult, Row
from eegops.runs.plan import Plan
from eegops.runs.train import TrainingResult
from eegops.tracking.history import find_record
from eegops_flows.steps.planning import make_plan
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.versions import raw_data_hash


class Reproduction:
    def __init__(
        self,
        workspace: WorkspaceFolder,
        published_results: Sequence[PublishedResult],
        *,
        quick: bool,
        settings: Sequence[str],
    ) -> None:
        self.workspace, self.published_results = workspace, published_results
        self._quick, self._settings = quick, settings
        self._tracking, params = workspace.tracking(), workspace.params()
        self._plans = {
            number: [self._plan(published, protocol) for protocol in published.protocols(quick=quick)]
            for number, published in enumerate(published_results)
            if (workspace.data / params.experiment(published.experiment).dataset).is_dir()
        }
        datasets = {plans[0].requests[0].experiment_settings.dataset for plans in self._plans.values()}
        self._hashes = {dataset: raw_data_hash(workspace, dataset) for dataset in datasets}

    def run(self, train: Callable[[Plan], TrainingResult]) -> TrainingResult:
        """Train one plan for each prepared store. A plan that fails does not stop the later ones."""
        whole = TrainingResult()
        for plan in self._merged_plans():
            try:
                failures = train(plan).failures
            except UserError as error:
                failures = dict.fromkeys((request.name for request in plan.requests), str(error))
            whole.failures |= {f"{name} on {plan.experiment}": cause for name, cause in failures.items()}
        return whole

    def rows(self) -> list[Row]:
        rows = []
        for number, published in enumerate(self.published_results):
            records = [self._record(plan.requests[0]) for plan in self._plans.get(number, ())]
            rows.append(Row(published, records, self._shortcuts(published)))
        return rows

    def _merged_plans(self) -> list[Plan]:
        groups: dict[tuple[str, Experiment], Plan] = {}
        for plan in chain.from_iterable(self._plans.values()):
            (request,) = plan.requests
            group = groups.setdefault((plan.experiment, request.experiment_settings), replace(plan, requests=[]))
            if request not in group.requests:
                # Results are told apart by name, and two papers may run one recipe with other settings.
                twins = sum(other.name.partition(" (")[0] == request.name for other in group.requests)
                again = {"variation": f"{request.variation} ({twins + 1})"} if twins else {}
                group.requests.append(request.model_copy(update=again))
        return list(groups.values())

    def _shortcuts(self, published: PublishedResult) -> list[str]:
        return [*(published.quick if self._quick else ()), *self._settings]

    def _plan(self, published: PublishedResult, protocol: str) -> Plan:
        settings, variations = [*published.settings, *self._shortcuts(published)], [[f"protocol={protocol}"]]
        return make_plan(
            self.workspace,
            published.experiment,
            [published.model],
            None,
            settings,
            variations=variations,
            final=False,
        )

    def _record(self, request: RunRequest) -> RunRecord | None:
        """The table shows the latest score on today's recordings, whichever release of eegops computed it."""
        return find_record(self._tracking, request, self._hashes[request.experiment_settings.dataset])
