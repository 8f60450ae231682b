"""Commands that train models."""

from eegops_flows.cli.options import Settings, find_workspace
from eegops_flows.cli.output import notes, print_scores, print_scores_as_json, results, short
from eegops_flows.cli.promotion import print_decision
from eegops_flows.cli.running import run_plan


def train(
    experiment: str,
    /,
    *,
    model: list[str] | None = None,
    protocol: str | None = None,
    subject: str | None = None,
    settings: Settings = None,
    seed: list[int] | None = None,
    force: bool = False,
    json: bool = False,
) -> None:
    """Cross-validate models, by default on unseen people, then fit and register each.

    Args:
        experiment: An experiment in params.yaml, such as simulated, stew, stew-levels or eegmat.
        model: A model in params.yaml, or all; may be repeated. By default, the experiment's short list.
        protocol: subjects, loso, sessions, within-subject, or the leaky shuffled and shuffled-kfold.
        subject: With --protocol sessions, train this person's personal model, which is named EXPERIMENT-SUBJECT.
        settings: KEY=VALUE in place of a setting in params.yaml, such as epochs=10; may be repeated.
        seed: Train with this seed; may be repeated.
        force: Train even if a finished run has the same data, settings, seed and code.
        json: Print the scores as JSON.
    """
    from eegops.execution.worker_sources import workers_started_early

    workspace = find_workspace()
    with workers_started_early(workspace.params().compute):
        from eegops_flows.steps.planning import make_plan, seed_variations, subject_setting

        variations = seed_variations(seed)
        pairs = [*(settings or ()), *subject_setting(subject)]
        plan = make_plan(workspace, experiment, model, protocol, pairs, variations=variations, force=force)
        trained = run_plan(workspace, plan)
    (print_scores_as_json if json else print_scores)(trained.records)
    trained.raise_for_failures()


def demo() -> None:
    """Run the whole pipeline on simulated recordings, offline."""
    from eegops_flows.steps.planning import make_plan

    workspace = find_workspace()
    trained = run_plan(workspace, make_plan(workspace, "simulated"))
    trained.raise_for_failures()
    from eegops.promotion.request import PromotionRequest
    from eegops_flows.steps.promotion import promote_best, raise_if_refused

    raise_if_refused(promoted := promote_best(workspace, "simulated", notes, PromotionRequest()))
    assert promoted.bundle is not None
    results.print()
    print_decision(promoted)
    print_scores(trained.records)
    example = short(workspace.data / "simulated" / "sim01_task.edf")
    results.print(
        "These recordings are simulated: the scores show that the pipeline works, and nothing more.\n\n"
        "Where to look next:\n"
        f"  Parity, latency and energy   {short(promoted.bundle / 'report.html')}\n"
        "  Runs and flows in a browser  eegops up\n"
        f"  Predictions                  eegops predict models:/simulated@{promoted.alias} {example}\n"
        "  Real recordings              eegops data add eegmat\n"
        "  Watch it live on simulated signal, at http://127.0.0.1:8000, with:\n"
        f"    eegops serve models:/simulated@{promoted.alias} --play {example}"
    )
