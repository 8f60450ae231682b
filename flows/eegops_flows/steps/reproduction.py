"""Running the papers' recipes on the data that is here, taking up whatever earlier commands finished."""

from collections.abc import Callable, Sequence

from eegops.errors import UserError
from eegops.reproduction.claims import Claim, Row
from eegops.tracking.history import find_record
from eegops.train import Trained
from eegops.training.job import Record, Request
from eegops_flows.steps.planning import Plan, make_plan
from eegops_flows.workspace.layout import Workspace
from eegops_flows.workspace.versions import raw_data_hash


class Reproduction:
    def __init__(self, workspace: Workspace, claims: Sequence[Claim], *, quick: bool, settings: Sequence[str]) -> None:
        self.workspace, self.claims, self._quick, self._settings = workspace, claims, quick, settings
        self._tracking, params = workspace.tracking(), workspace.params()
        self._plans = {
            number: [self._plan(claim, protocol) for protocol in claim.protocols(quick=quick)]
            for number, claim in enumerate(claims)
            if (workspace.data / params.experiment(claim.experiment).dataset).is_dir()
        }
        datasets = {plans[0].requests[0].windows.dataset for plans in self._plans.values()}
        self._hashes = {dataset: raw_data_hash(workspace, dataset) for dataset in datasets}

    def pending(self) -> list[Plan]:
        """What has not been scored yet, one plan for each prepared store."""
        groups: dict[tuple[str, str], Plan] = {}
        for plan in (plan for plans in self._plans.values() for plan in plans):
            (request,) = plan.requests
            if not self._record(request):
                key = (plan.experiment, request.windows.model_dump_json())
                group = groups.setdefault(key, plan.model_copy(update={"requests": []}))
                if request not in group.requests:
                    group.requests.append(request)
        return list(groups.values())

    def run(self, plans: Sequence[Plan], train: Callable[[Plan], Trained]) -> Trained:
        """A plan that fails does not stop the later ones."""
        whole = Trained()
        for plan in plans:
            try:
                failures = train(plan).failures
            except UserError as error:
                failures = dict.fromkeys((request.name for request in plan.requests), str(error))
            whole.failures |= {f"{name} on {plan.experiment}": cause for name, cause in failures.items()}
        return whole

    def rows(self) -> list[Row]:
        rows = []
        for number, claim in enumerate(self.claims):
            records = [self._record(plan.requests[0]) for plan in self._plans.get(number, ())]
            rows.append(Row(claim, records, self._shortcuts(claim)))
        return rows

    def _shortcuts(self, claim: Claim) -> list[str]:
        return [*(claim.quick if self._quick else ()), *self._settings]

    def _plan(self, claim: Claim, protocol: str) -> Plan:
        settings, variations = [*claim.settings, *self._shortcuts(claim)], [[f"protocol={protocol}"]]
        return make_plan(
            self.workspace,
            claim.experiment,
            [claim.model],
            None,
            settings,
            variations=variations,
            final=False,
        )

    def _record(self, request: Request) -> Record | None:
        return find_record(self._tracking, request, self._hashes[request.windows.dataset])
