import pytest

from eegops.config.experiment import Experiment
from eegops.config.loading import DEFAULTS, load_params
from eegops.config.overrides import override
from eegops.errors import UserError
from eegops.preparation.listing import list_recordings


def experiment_with(*settings):
    return override(load_params(DEFAULTS), settings, experiment="simulated", models=[]).experiments["simulated"]


def test_people_recordings_and_channels_are_chosen_and_left_out(simulated_data):
    experiment = experiment_with(
        "subjects=[01-04]",
        "exclude.subjects.02=fell asleep",
        "exclude.recordings.sim03_task.edf=the cable broke",
        "channels=[o2, EEG FZ, Pz]",
        "exclude.channels={pz: loose}",
    )
    listing = list_recordings(experiment, simulated_data)
    assert listing.channels == ("O2", "Fz")
    assert [entry.path.stem[3:] for entry in listing.entries] == ["01_rest", "01_task", "03_rest", "04_rest", "04_task"]
    assert [(left.name[3:], left.reason) for left in listing.left_out] == [
        ("02_rest.edf", "fell asleep"),
        ("02_task.edf", "fell asleep"),
        ("03_task.edf", "the cable broke"),
    ]
    assert "02" not in experiment.labelled().split("(")[0].replace("01-04", "")


@pytest.mark.parametrize("setting", ["subject=07", 'subject="07"'])
def test_a_personal_experiment_reads_one_person(simulated_data, setting):
    assert {entry.subject for entry in list_recordings(experiment_with(setting), simulated_data).entries} == {"07"}


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("exclude.subjects.99=ill", "no labelled recording is of subject 99"),
        ("exclude.recordings.sim03_tsak.edf=noisy", r"Did you mean 'sim03_task\.edf'"),
        ("exclude.channels.Cz=loose", "has no channel Cz"),
        ("channels=[Fz, T7]", "has no channel T7"),
        ("subjects=[anna]", "no labelled recording is of subject anna"),
        ("subject=7", "has no subject 7. Did you mean '07'"),
        ("exclude.subjects=['07']", "give a reason"),
        ("exclude.subjects={07: ill}", "in quotes"),
        ("start_s=-1", "start_s has no effect"),
        ("exclude.people.07=ill", "unknown setting 'people'"),
    ],
)
def test_a_name_that_matches_nothing_is_refused(simulated_data, setting, message):
    with pytest.raises(UserError, match=message):
        list_recordings(experiment_with(setting), simulated_data)


def test_an_unknown_name_among_known_ones_gets_a_warning(simulated_data):
    listing = list_recordings(experiment_with("subjects=['01', '02', '2', 40-50]"), simulated_data)
    assert any(notice.startswith("Warning") and "subject 2, 40-50" in notice for notice in listing.notices)


def test_settings_that_are_not_set_stay_out_of_a_record():
    released = {"dataset", "labelling", "window_s", "sfreq", "cleaning", "start_s", "reaction_limits_s", "subjects"}
    assert set(Experiment(dataset="stew").model_dump(exclude={"models"})) == released
    assert len({experiment_with(), experiment_with(), experiment_with("exclude.subjects.02=ill")}) == 2
