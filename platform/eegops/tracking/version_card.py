"""A registered version's description: a short model card in Markdown, which MLflow shows on the version's page."""

from pathlib import Path

from eegops.config.protocols import HELD_OUT, protocol_label
from eegops.records import RunRecord
from eegops.runtime.bundle import Bundle


def version_card(record: RunRecord, bundle: Path) -> str:
    """The first line is the summary that MLflow's list of versions shows."""
    spec, model = record.spec, Bundle(bundle)
    score = record.main_score
    lineage, protocol = spec.lineage, spec.evaluation.protocol
    commit = f", workspace commit `{lineage.git_commit[:10]}`" if lineage.git_commit else ""
    facts = {
        "Scored on": f"{record.n_windows:,} windows of {record.n_subjects} people"
        + (", each held out of training" if protocol in HELD_OUT else " who were also trained on"),
        "Input": f"a table in µV with one row a sample, and the columns {', '.join(model.channels)[:2000]}",
        "Output": f"{' or '.join(model.classes)}, for each window of {model.window_samples / model.sfreq:g} s "
        f"at {model.sfreq:g} Hz",
        "Model": f"`{spec.recipe.family}`, with {record.n_parameters:,} parameters",
        "Data": f"{spec.experiment_settings.dataset}, DVC hash `{lineage.raw_data_hash}`",
        "Code": f"eegops {lineage.eegops_version}{commit}{' with uncommitted changes' * bool(lineage.git_dirty)}",
        "Limits": "the score holds for this dataset's headset, tasks and population. This is not a medical device"
        if protocol in HELD_OUT
        else "the score will not hold on a new person, so this version cannot be promoted",
    }
    if spec.subject:
        facts["Scored on"] = f"{record.n_windows:,} windows of {spec.subject}, each session held out of training"
        facts["Limits"] = f"this is the personal model of {spec.subject}, and holds for nobody else"
    summary = f"{spec.model}: {score.name} {score}, protocol {protocol_label(protocol)}"
    return "\n".join([summary, "", *(f"- **{name}:** {text}." for name, text in facts.items())])
