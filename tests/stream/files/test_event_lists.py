"""RemLogic's and Noxturnal's lists, and what their labels mean."""

import pytest

from detectors.errors import BedsideError
from stream.files.labels import NREM, PERIODIC, SERIES, UNSCORED, legs_in, meaning_of
from tests.exported_files import (
    MOVEMENTS_S,
    STAGES,
    START_S,
    at,
    channel,
    edf,
    noxturnal,
    noxturnal_rows,
    remlogic,
    workbook,
)
from tests.stream.files.test_files import BERLIN, local_night, read, series, values  # noqa: F401
from tests.stream.files.test_phones_and_rings import told

# ruff: noqa: F811


def since_start(recording, signal):
    return [(time_s - START_S, value) for time_s, value in series(recording, signal)]


def assert_has_the_rest(recording):
    assert since_start(recording, "stage") == [(30 * n, stage) for n, stage in enumerate(STAGES)]
    assert since_start(recording, "arousal") == [(331, 4)]
    assert since_start(recording, "respiratory_event") == [(700, 14)]


REMLOGIC = {
    "in full": remlogic(),
    "times of day": remlogic("%H:%M:%S", "04/03/2026"),
    "American": remlogic("%I:%M:%S %p"),
    "dots": remlogic("%H.%M.%S", "04.03.2026"),
    "French": remlogic()
    .replace(
        "Time [hh:mm:ss.xxx]\tEvent\tDuration[s]\tLocation",
        "Heure\tEvénement\tDurée[s]\tEmplacement",
    )
    .replace(".00\t", ",00\t")
    .encode("latin-1"),
    "stage and position": remlogic()
    .replace("\nTime", "\nSleep Stage\tPosition\tTime")
    .replace("\n2026", "\nS2\tUnknown Position\t2026"),
    "Dutch": remlogic().replace("\tEvent\tDuration[s]\tLocation", "\tVoorval\tDuur[s]\tPlaats"),
    "a long preamble": remlogic().replace("PLM\r\n", "PLM\r\n" + "SNORE\r\n" * 300, 1),
}


@pytest.mark.parametrize("kind", REMLOGIC)
def test_remlogic(read, kind):
    recording = read(REMLOGIC[kind], "night.txt")
    assert_has_the_rest(recording)
    assert since_start(recording, "leg_movement_left") == [(s, 2) for s in MOVEMENTS_S[::2]]
    assert since_start(recording, "leg_movement_right") == [(s, 2) for s in MOVEMENTS_S[1::2]]
    *about_dates, warning = recording.warnings
    assert len(about_dates) == (kind in ("times of day", "American"))
    assert warning.count("DESAT") == 1 and "PLM" not in warning
    assert "RemLogic" in told(recording) and "whole series" in told(recording)


@pytest.mark.parametrize("name", ["events.csv", "events.xlsx"])
def test_noxturnal(read, name):
    content = noxturnal() if name.endswith("csv") else workbook(Events=noxturnal_rows())
    recording = read(content, name)
    assert_has_the_rest(recording)
    assert since_start(recording, "leg_movement") == [(s, 2.5) for s in MOVEMENTS_S]
    assert "'Gauche'" in recording.warnings[-1] and "Noxturnal" in told(recording)


def test_a_date_that_could_be_either_is_said_to_be(read):
    text = remlogic("%H:%M:%S")
    assert "'3/4/2026' read with the day first; --date-order mdy" in read(text).warnings[0]
    assert "with the day first" in read(remlogic("%m/%d/%Y %H:%M:%S")).warnings[0]
    assert read(text, date_order="mdy").start_s == START_S


def test_beside_an_edf_file_undated_times_go_by_its_start(read):
    files = {
        "psg.edf": edf([channel("Pulse", [60] * 1200)]),
        "psg.txt": remlogic("%H:%M:%S", "01/01/2000"),
        "elapsed.csv": "Start,Event,Duration\n00:00:00,Lights off,0\n00:03:20,LM,0:01.5\n",
        "legs.csv": "time,leg_movement\n100,2\n",
    }
    assert_has_the_rest(recording := read(files))
    assert since_start(recording, "leg_movement") == [(100, 2), (200, 1.5)]
    assert "psg.txt: moved by +9,559 days" in recording.warnings[0]


@pytest.mark.parametrize(
    ("start", "date", "first_s"),
    [(-13 * 3600, "04/03/2026", 0), (0, "22/03/2026", 18 * 86_400), (0, "03/03/2026", 0)],
    ids=["13 h in", "another night's", "the evening's date"],
)
def test_beside_an_edf_file_a_list_keeps_a_date_that_can_be_true(read, start, date, first_s):
    study = edf([channel("Pulse", [60] * 1400, 1 / 60)], start=at(start))
    recording = read({"psg.edf": study, "events.txt": remlogic("%H:%M:%S", date)})
    assert since_start(recording, "stage")[0] == (first_s, "W")
    assert ("lies outside" in "".join(recording.warnings)) == bool(first_s)


def test_two_scorings_of_one_time_do_not_add_up(read):
    other = remlogic().replace(".000000\tPLM-LM", ".900000\tPLM-LM")
    recording = read({"a.txt": remlogic(), "b.txt": other})
    assert len(series(recording, "leg_movement_left")) == 4
    assert "name them separately" in recording.warnings[-1]


def test_the_hour_that_repeats_needs_the_labs_zone(read):
    rows, counts = local_night("2026-10-24", step_s=30)
    text = "Start,Event,Duration\n" + "".join(f"{row.split(',')[0]},N2,30\n" for row in rows)
    with pytest.raises(BedsideError, match="--timezone"):
        read(text)
    assert [time_s for time_s, _ in series(read(text, zone=BERLIN), "stage")] == [
        s for s, _ in counts
    ]


def test_a_stage_that_is_not_understood_is_no_sleep_until_it_is_named(read):
    text = "Start,Event,Duration,Stage\n0,Stage - N2,,\n60,Stage - Veglia,,\n120,Stage - R,,\n"
    assert values(read(text), "stage") == ["N2", "N2", "R"]
    assert values(read(text, columns={"Stage - Veglia": "W"}), "stage") == [
        "N2",
        "N2",
        "W",
        "W",
        "R",
    ]


def test_the_hint_for_an_unknown_label_leads_to_the_movements(read):
    text = "Start,Event,Duration\n10,Kick left,2\n30,Kick left,1\n"
    with pytest.raises(BedsideError, match=r"'Kick left'; --column LABEL=SIGNAL .* leg_movement"):
        read(text)
    recording = read(text, columns={"Kick left": "leg_movement"})
    assert series(recording, "leg_movement_left") == [(10, 2), (30, 1)]


def test_plm_rows_are_movements_only_where_they_are_that_short(read):
    assert series(read("Start,Event,Duration\n10,PLM,2\n"), "leg_movement") == [(10, 2)]
    with pytest.raises(BedsideError, match="export the single movements"):
        read("Start,Event,Duration\n10,PLM,90\n")


def test_a_table_of_signals_with_remarks_is_no_event_list(read):
    assert read("time,heart_rate,event,duration\n0,58,Arousal,3\n").signals == {"heart_rate"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (remlogic()[:-25], "line 62: .* cut off"),
        (remlogic().replace("\t30.00", "\t1e30", 1), "'SLEEP-S0' lasts"),
        (remlogic().replace("\t2.00", "\t-2", 1), "'PLM-LM' lasts -2 s"),
        ("Start,Event,Duration\n0,N2,0\n90000000,N2,0\n", "over 500,000 events or epochs"),
    ],
    ids=["cut off", "endless", "negative", "years of sleep"],
)
def test_a_list_that_cannot_be_right(read, text, message):
    with pytest.raises(BedsideError, match=message):
        read(text)


MEANINGS = {
    "W": "SLEEP-S0|Sleep stage W|Wake|Éveil|W|Stage 0",
    "N1": "SLEEP-S1|Sleep stage 1|Sleep stage N1|N1|Stage - N1",
    "N4": "SLEEP-S4|Sleep stage 4",
    "R": "SLEEP-REM|Sleep stage R|REM",
    NREM: "Sleep stage N|NREM",
    UNSCORED: "SLEEP-UNSCORED|Sleep stage ?|Movement time|SLEEP-MT|Stage - No Stage",
    "arousal": "AROUSAL|AROUSAL-APNEA|AROUSAL-PLM|EEG arousal|Micro-éveil|LM Arousal",
    "respiratory_event": "APNEA-MIXED|HYPOPNEA|Hypopnée|A. Centrale|A. Mixte|Apnea|RESP-RERA"
    "|Hypopnea + Arousal|Hypopnea with desaturation|Respiratory Effort Related Arousal",
    "leg_movement": "PLM-LM|PLM-RRLM|MJ|LM|Limb movement|Leg Movement (Left)|LM w/ Arousal",
    PERIODIC: "PLM|PLMS|Periodic leg movement",
    SERIES: "PLM series ending with activity",
    None: "DESAT|Gauche|Droite|Movement|MCAP-A1|RESP-BREATH-APNEIC|Lights off|1|POSITION-LEFT",
}


@pytest.mark.parametrize("meaning", MEANINGS)
def test_labels(meaning):
    labels = MEANINGS[meaning].split("|")
    assert {label: meaning_of(label) for label in labels} == dict.fromkeys(labels, meaning)


def test_sides():
    for side, channels in (("left", "LAT|Leg L|SX1-SX2|Jambe G"), ("right", "RAT|RLeg|DX1-DX2")):
        assert {(*legs_in("LM", name),) for name in channels.split("|")} == {
            (f"leg_movement_{side}",)
        }
    assert legs_in("PLM-RRLM", "EMG.Tibialis") == ["leg_movement"]
