"""Labels from markers: a tone in each window tells whether its label is right."""

import re

import mne
import numpy as np
import pytest
from edfio import EdfAnnotation
from hypothesis import given, settings
from hypothesis import strategies as st

import label_files as files
from eegops.errors import UserError
from eegops.importing.bids import read_bids
from eegops.recordings.reading import read_recording
from eegops.runtime.trials import event_times, trial_windows
from label_files import CODES, SFREQ, tones, windows_by_tone
from studies import CHANNELS, add, prepared, table, windows_of
from support import write_edf

TEN_EACH = {"rest": 10, "task": 10}
DATA, _ = tones()
BLOCKS = st.lists(st.tuples(st.sampled_from(["rest", "task", None]), st.integers(2, 7)), max_size=4)


def by_marker(name, texts=("1", "2"), **columns):
    rows = [[name, "01", text, label, *columns.values()] for text, label in zip(texts, ("rest", "task"), strict=True)]
    return table(rows, ";".join(["path;subject;annotation;label", *columns]))


def said(imported):
    return " ".join(imported.notices)


def with_notes(folder, notes, data=DATA):
    write_edf(folder / "a.edf", data, CHANNELS, SFREQ, annotations=[EdfAnnotation(*note) for note in notes])


def add_events(folder, events, data=DATA, **options):
    (own := folder / "bids/sub-01/eeg").mkdir(parents=True, exist_ok=True)
    write_edf(own / "sub-01_task-a_eeg.edf", data, CHANNELS, SFREQ)
    (own / "sub-01_task-a_events.tsv").write_text(f"onset duration trial_type\n{events}".replace(" ", "\t"))
    return add(folder, name="bids", read=lambda root, problems: read_bids(root, "event", problems), **options)


@pytest.mark.slow
@pytest.mark.parametrize("style", files.STYLES)
@settings(max_examples=6)
@given(blocks=BLOCKS, rule=st.sampled_from(["next event", "next class", "end marker"]), data=st.data())
def test_every_window_has_the_tone_of_its_label(tmp_path_factory, style, blocks, rule, data):
    blocks = data.draw(st.permutations([("rest", 6), ("task", 6), *blocks]))
    if rule == "next class":
        blocks = [(None, 3), *(block for block in blocks if block[0])]
    signal, spans = tones([*blocks, (None, 1)] if rule != "next class" else blocks)
    markers = [(onset_s, CODES[label]) for onset_s, _, label in spans]
    if rule != "next event":  # responses, which must not end a span
        markers += [(onset_s + 1, 7) for onset_s, _, label in spans if label]
    if rule == "end marker":
        markers += [(onset_s + seconds - 1 / 32, 8) for onset_s, seconds, label in spans if label]
    times = np.arange(signal.shape[1]) / SFREQ
    pause_at = data.draw(st.integers(2, len(times) // SFREQ - 2)) * SFREQ if style in files.WITH_CLOCK else 0
    times[pause_at:] += data.draw(st.sampled_from([0, 5, 40])) if pause_at else 0

    folder = tmp_path_factory.mktemp("study")
    path, spelling = files.write_marked(folder, style, signal, sorted(markers), times)
    until = {"next event": "", "next class": "next-class", "end marker": spelling.format(8)}[rule]
    add(folder, by_marker(path.name, (spelling.format(1), spelling.format(2)), until=until))
    found = windows_by_tone(folder, window_s=1)
    for label in ("rest", "task"):
        own = [seconds for name, seconds in blocks if name == label]
        assert found[label] == sum(own) - len(own) * (rule == "end marker")


def test_unlisted_markers_that_cut_a_class_are_named_and_the_advice_gives_it_back(tmp_path):
    with_notes(tmp_path, [(4, None, "1"), (24, None, "2"), *((s, None, "press") for s in range(27, 44, 3))])
    assert re.search("from 'task' .* 'press' ends .* --until next-class", said(add(tmp_path, by_marker("a.edf"))))
    assert windows_by_tone(tmp_path) == {"rest": 10, "task": 1}
    assert "unused" not in said(add(tmp_path, until="next-class"))
    assert windows_by_tone(tmp_path) == TEN_EACH


def test_where_blocks_have_an_end_marker_the_advice_names_it(tmp_path):
    data = tones([(None, 4), ("rest", 10), (None, 10), ("task", 10), (None, 10)])[0]
    markers = {4: "1", 14: "block end", 24: "2", 26: "press", 34: "block end"}
    with_notes(tmp_path, [(onset_s, None, text) for onset_s, text in markers.items()], data)
    assert "use --until 'block end'" in said(add(tmp_path, by_marker("a.edf")))
    assert "run on past a marker that seems to end them" in said(add(tmp_path, until="next-class"))
    assert "Warning" not in said(add(tmp_path, until="block end"))
    assert windows_by_tone(tmp_path) == {"rest": 5, "task": 5}


def test_a_span_lasts_a_given_time_from_a_given_delay(tmp_path):
    with_notes(tmp_path, [(4, None, "1"), (24, None, "2")])
    add(tmp_path, by_marker("a.edf", delay_s="1", duration_s="4"))
    assert windows_of(prepared(tmp_path)) == {5: "rest", 7: "rest", 25: "task", 27: "task"}
    assert "onset_s, end_s and duration_s are not used" in said(
        add(tmp_path, by_marker("a.edf", onset="4", duration="9"))
    )
    assert windows_by_tone(tmp_path) == TEN_EACH


def test_a_start_without_its_end_marker_labels_nothing_and_that_is_said(tmp_path):
    with_notes(tmp_path, [(0, None, "1"), (4, None, "1"), (23, None, "end"), (24, None, "2"), (43, None, "end")])
    assert "'rest' is not followed by 'end'" in said(add(tmp_path, by_marker("a.edf", until="end")))
    assert windows_by_tone(tmp_path) == {"rest": 9, "task": 9}
    with pytest.raises(UserError, match=r"line 2: .*no marker 'ende'.*Did you mean 'end'"):
        add(tmp_path, by_marker("a.edf", until="ende"))


def test_a_marker_does_not_label_the_next_of_two_joined_runs(tmp_path):
    notes = mne.Annotations([8, 18], 0, ["rest", "task"])
    runs = [files.raw_of(tones([(None, 8), ("rest", 10), ("task", 10)], n)[0]).set_annotations(notes) for n in (0, 1)]
    mne.concatenate_raws(runs, verbose="error").save(tmp_path / "a_raw.fif", verbose="error")
    assert "ends at a boundary" in said(add(tmp_path, by_marker("a_raw.fif", ("rest", "task"))))
    assert windows_by_tone(tmp_path) == TEN_EACH


def test_a_span_crosses_a_discontinuity_only_when_asked_and_no_window_does(tmp_path):
    events = "4 0.0078125 rest\n9 0 discontinuity\n24 0.0078125 task"
    assert "--until next-class" in said(add_events(tmp_path, events))
    assert windows_by_tone(tmp_path) == {"rest": 2, "task": 10}
    assert "run on across" in said(add_events(tmp_path, events, until="next-class"))
    assert list(windows_of(prepared(tmp_path)))[:4] == [4, 6, 9, 11]


def test_durations_in_samples_are_refused_and_the_advice_gives_right_labels(tmp_path):
    data, events = tones([("rest", 10), (None, 4), ("task", 10), (None, 20)])[0], "0 10 rest\n14 1280 task"
    with pytest.raises(UserError, match=r"line 3: .*may not be in seconds.*--duration"):
        add_events(tmp_path, events, data)
    add_events(tmp_path, events, data, duration_s=10)
    assert windows_by_tone(tmp_path) == {"rest": 5, "task": 5}


def test_events_that_reach_outside_the_signal_are_never_clipped_unsaid(tmp_path):
    notices = said(add_events(tmp_path, "4 20 rest\n24 30 task\n60 5 rest"))
    assert "a span of 'task' runs past the end" in notices
    assert "events of 'rest' lie outside the signal" in notices
    markers = [(4, "Stimulus", "S  1"), (24, "Stimulus", "S  2"), (90, "Stimulus", "S  1")]
    files.write_brainvision(tmp_path / "a.vhdr", DATA, markers)
    assert "1 events reach outside the signal" in said(add(tmp_path, by_marker("a.vhdr", ("S 1", "S 2"))))


def test_a_class_whose_spans_mostly_lie_in_bad_spans_is_warned_of(tmp_path):
    imported = add_events(tmp_path, "4 20 rest\n24 4 task\n30 4 task\n36 4 task\n29 12 BAD")
    assert "Warning: sub-01_task-a_eeg.edf: most spans of 'task' lie wholly in gaps" in said(imported)


def test_markers_on_another_clock_are_refused_and_stated_times_then_serve(tmp_path):
    files.write_xdf(tmp_path / "a.xdf", DATA, [("cues", 0, [(4, "1"), (24, "2")])], 1.7e9 + np.arange(5632) / SFREQ)
    with pytest.raises(UserError, match=r"lie outside its EEG.*onset_s and duration_s"):
        add(tmp_path, by_marker("a.xdf"))
    rows = [["a.xdf", "01", "rest", "4", "20"], ["a.xdf", "01", "task", "24", "20"]]
    add(tmp_path, table(rows, "path;subject;label;onset_s;duration_s"))
    assert windows_by_tone(tmp_path) == TEN_EACH


def test_a_text_in_two_streams_is_ambiguous_until_the_source_is_named(tmp_path):
    files.write_xdf(tmp_path / "a.xdf", DATA, [("keys", 0, [(1, "2"), (30, "1")]), ("cues", 0, [(4, "1"), (24, "2")])])
    with pytest.raises(UserError, match=r"at different times in .*keys.*event_source"):
        add(tmp_path, by_marker("a.xdf"))
    add(tmp_path, by_marker("a.xdf", event_source="cues"))
    assert windows_by_tone(tmp_path) == TEN_EACH


@pytest.mark.parametrize("form", ["a.bdf", "a.xdf", "a.csv"])
def test_a_code_that_is_held_labels_only_while_it_is_held(tmp_path, form):
    blocks = [(None, 2), ("rest", 6), (None, 6), ("task", 6), (None, 4)]
    data = tones(blocks)[0]
    codes = np.repeat([{"rest": 1, "task": 3, None: 0}[label] for label, _ in blocks], [s * SFREQ for _, s in blocks])
    if form == "a.bdf":
        files.write_bdf(tmp_path / form, data, codes | 0x10FF00)
    elif form == "a.xdf":
        files.write_xdf(tmp_path / form, data, [("box", 32, [(i / 32, code) for i, code in enumerate(codes[::4])])])
    else:
        files.write_csv(tmp_path / form, data, Trigger=codes)
    add(tmp_path, by_marker(form, ("1", "3")))
    assert windows_by_tone(tmp_path) == {"rest": 3, "task": 3}


def test_zero_in_a_named_column_of_markers_is_no_class(tmp_path):
    files.write_csv(tmp_path / "a.csv", DATA, cue=files.pulses(5632, [(4, 1), (24, 2)], length=1))
    add(tmp_path, by_marker("a.csv", label_column="cue"))
    assert windows_by_tone(tmp_path) == TEN_EACH
    assert add(tmp_path, "path,subject,label_column\na.csv,01,cue").index.classes == {"label": ("1", "2")}


def test_emotivs_intervals_give_the_durations_and_are_copied_with_the_recording(tmp_path):
    with_notes(tmp_path, [(4, None, "rest,1,-1,1"), (24, None, "task,2,-1,2")])
    rows = "latency,duration,type,marker_value,key,timestamp,marker_id\n4,10,rest,1,-1,0,1\n24,6,task,2,-1,0,2"
    (side_file := tmp_path / "a_intervalMarker.csv").write_text(rows)
    add(tmp_path, by_marker("a.edf", ("rest", "task,2,-1,2")))
    assert (tmp_path / "data/mine/0001" / side_file.name).read_text() == rows
    assert windows_by_tone(tmp_path) == {"rest": 5, "task": 3}


def test_an_eeglab_epoch_answers_to_the_event_at_its_time_0(tmp_path):
    labels = ["rest", "task"] * 3
    data = np.dstack([tones([(None, 0.5), (label, 1.5)], n)[0] for n, label in enumerate(labels)])
    events = [(kind, 2 * n + s) for n, label in enumerate(labels) for kind, s in (("cue", 0.2), (label, 0.5))]
    rows = [(np.array(["cue", label], object), np.array([-300.0, 0.0], object)) for label in labels]
    epochs = np.array(rows, dtype=[("eventtype", "O"), ("eventlatency", "O")])
    files.write_eeglab(tmp_path / "a.set", data, events, epoch=epochs, xmin=-0.5, xmax=1.5 - 1 / SFREQ)
    add(tmp_path, by_marker("a.set", ("rest", "task")))
    assert windows_of(prepared(tmp_path)) == dict(zip(range(0, 12, 2), labels, strict=True))
    add(tmp_path, trial_s=(0, 1.5))
    assert windows_by_tone(tmp_path, labelling="trial", start_s=0, window_s=1.5) == {"rest": 3, "task": 3}


@pytest.mark.parametrize("through", ["manifest", "bids"])
def test_trials_are_locked_to_their_markers_and_predict_cuts_the_same_windows(tmp_path, through):
    data, blocks = tones([(None, 1.7), ("rest", 1.3), (None, 0.9), ("task", 1.3)] * 5, sfreq=250)
    cues = [(round(onset_s + 0.25, 3), label) for onset_s, _, label in blocks if label]
    (own := tmp_path / "bids/sub-01/eeg").mkdir(parents=True)
    notes = [EdfAnnotation(onset_s, None, label) for onset_s, label in cues]
    path = write_edf(own / "sub-01_task-a_eeg.edf", data, CHANNELS, 250, annotations=notes)
    if through == "manifest":
        imported = add(tmp_path, by_marker(str(path), ("rest", "task"), trial_start_s="-0.2", trial_end_s="0.8"))
    else:
        (own / "sub-01_task-a_events.tsv").write_text("onset\tvalue\n" + "".join(f"{s}\t{x}\n" for s, x in cues))
        imported = add(
            tmp_path, name="bids", read=lambda *both: read_bids(both[0], "value", both[1]), trial_s=(-0.2, 0.8)
        )
    trials = {"labelling": "trial", "start_s": -0.2, "window_s": imported.window_s}
    assert windows_by_tone(tmp_path, **trials) == {"rest": 5, "task": 5}
    recording = read_recording(path)
    cut = trial_windows(recording, event_times(recording, ["rest", "task"]) - 0.2, sfreq=128, window_samples=128)
    np.testing.assert_allclose(prepared(tmp_path, **trials).windows, [one.data_uv[0] for one in cut], atol=1e-4)
    with pytest.raises(UserError, match="holds trials"):
        prepared(tmp_path)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("path,subject,label,until\na.edf,1,x,end", {}, "until has no effect"),
        ("path,subject,label\na.edf,1,x", {"until": "end"}, "--until has no effect"),
        ("path,subject,label\na.edf,1,x", {"trial_s": (0, 1)}, "trials need events"),
        ("path,subject,annotation\na.edf,1,1", {"trial_s": (1, 0)}, "Give its start, then its end"),
        ("path,subject,annotation\na.edf,1,1", {"until": "2", "duration_s": 2}, "Keep one"),
        ("path,subject,annotation,trial_start_s\na.edf,1,1,0", {}, "Give both"),
    ],
)
def test_a_rule_that_cannot_take_effect_is_refused(tmp_path, text, options, message):
    with_notes(tmp_path, [(4, None, "1"), (24, None, "2")])
    with pytest.raises(UserError, match=message):
        add(tmp_path, text, **options)


def test_a_misspelt_column_and_an_option_for_another_format_are_told(tmp_path):
    with_notes(tmp_path, [(4, None, "1"), (24, None, "2")])
    notices = said(add(tmp_path, by_marker("a.edf", untill="x", variable="eeg")))
    assert "the column untill is not used. Did you mean 'until'?" in notices
    assert "variable that was given has no effect on EDF" in notices


def test_a_loose_bids_folder_is_read_and_people_without_a_value_are_named(tmp_path):
    for n in (1, 2, 3):
        (own := tmp_path / f"bids/sub-0{n}/ses-a/eeg").mkdir(parents=True)
        write_edf(own / f"sub-0{n}_ses-a_task-x_eeg.edf", tones(seed=n)[0], CHANNELS, SFREQ)
        (own / ".DS_Store").write_bytes(b"\0\0\0\1Bud1")
    (tmp_path / "bids/channels.tsv").write_text("name\ttype\n" + "".join(f"{name}\tn/a\n" for name in CHANNELS))
    (tmp_path / "bids/participants.tsv").write_text("participant_id\tgroup\n01\tnew\n2\told\n03\tn/a")
    imported = add(tmp_path, name="bids", read=lambda root, problems: read_bids(root, "group", problems))
    found = [(row.subject, row.session, row.spans[0].labels["label"]) for row in imported.index.recordings]
    assert (found, list(imported.index.channels)) == ([("01", "a", "new"), ("02", "a", "old")], CHANNELS)
    assert "sub-03_ses-a_task-x_eeg.edf: participants.tsv gives its subject no group" in said(imported)


@pytest.mark.parametrize("classes", [(), ("rest", "task")])
def test_a_span_without_its_end_does_not_take_that_of_another_class(tmp_path, classes):
    data = tones([("rest", 10), (None, 14), ("task", 20)])[0]
    markers = {0: "1", 10: "9", 11: "1", 14: "3", 23: "9", 24: "2", 42: "9"}
    with_notes(tmp_path, [(onset_s, None, text) for onset_s, text in markers.items()], data)
    manifest = by_marker("a.edf", until="9") + "\na.edf;01;3;other;9"
    imported = add(tmp_path, manifest, classes=classes)
    assert "'rest' is not followed by '9'" in said(imported)
    spans = [(span.labels["label"], span.onset_s, span.end_s) for span in imported.index.recordings[0].spans]
    assert spans == [("rest", 0, 10), *[("other", 14, 23)] * (not classes), ("task", 24, 42)]


def test_an_unwanted_bids_event_inside_a_span_is_named_and_does_not_end_it(tmp_path):
    events = "4 0 rest\n9 0 press\n24 0 end\n24 0 task\n44 0 end"
    assert "run on past 'press'" in said(add_events(tmp_path, events, classes=("rest", "task"), until="end"))
    assert windows_by_tone(tmp_path) == TEN_EACH


def test_a_duration_that_overrules_the_events_is_warned_of(tmp_path):
    with_notes(tmp_path, [(4, 20, "1"), (24, None, "2"), (30, None, "end")])
    found = said(add(tmp_path, by_marker("a.edf", duration="10")))
    assert "durations that the events of 'rest' have" in found
    assert "spans of 'task' past the next event" in found
    assert "duration_s" not in said(add(tmp_path, by_marker("a.edf", duration="10", delay_s="0")))
    assert "duration_s" not in said(add(tmp_path, by_marker("a.edf")))
