"""Made-up files in the shape of phones', rings' and sleep labs' exports."""

import io
import json
from datetime import UTC, datetime, timedelta

import edfio
import numpy as np
import openpyxl

START = datetime(2026, 3, 4, 22, 56, 53, tzinfo=UTC)  # 23 s off the clock's half-minutes
START_S = START.timestamp()
G = 9.80665


def at(second):
    return START + timedelta(seconds=second)


def kicking_g(seconds=150, rate=25, noise=0.002, gravity=0.0):
    """Times, and x, y and z in g: a kick every 25 s from 20 s on, and a twitch after each."""
    times = np.arange(seconds * rate) / rate
    axes = np.random.default_rng(0).normal(0, noise, (3, len(times)))
    phase = (times - 20) % 25
    size = np.where(times < 20, 0, 0.3 * (phase < 1.5) + 0.015 * (abs(phase - 12) < 0.5))
    axes[0] += size * np.sin(2 * np.pi * 3 * times)
    axes[2] += gravity
    return times, axes


def sensor_csv(times, axes, header="time,seconds_elapsed,z,y,x"):
    rows = (
        f"{round(START_S * 1000 + t * 1000)}000000,{t:.3f},{z:.5f},{y:.5f},{x:.5f}\n"
        for t, (x, y, z) in zip(times, axes.T, strict=True)
    )
    return f"{header}\n{''.join(rows)}"


def sensor_logger(seconds=150, late_s=0):
    times, axes = kicking_g(seconds)
    return {
        "Accelerometer.csv": sensor_csv(times + late_s, axes * G),
        "Gravity.csv": sensor_csv(times, kicking_g(seconds, noise=0)[1] * 0 + [[0], [0], [G]]),
        "Gyroscope.csv": sensor_csv(times, np.roll(axes, 100) * 5),
        "Activity.csv": f"time,seconds_elapsed,activity\n{START_S:.0f}000000000,0,stationary\n",
        "Annotation.csv": "",
        "Metadata.csv": "version,device name,recording epoch time,recording timezone\n"
        f"3,Pixel 7,{START_S:.0f}000,America/New_York\n",
    }


def o2ring(seconds=40, spelling="%H:%M:%S %b %d %Y", off=(), header=None, nothing="--,--"):
    header = header or "Time,Oxygen Level,Pulse Rate,Motion,O2 Reminder,PR Reminder"
    rows = (
        f"{at(s):{spelling}},{nothing if s in off else f'{95 + s % 3},{60 + s % 7}'},0,0,0\n"
        for s in range(0, seconds, 4)
    )
    return f"{header}\n{''.join(rows)}"


def fitbit(rates):
    rows = [
        {"dateTime": f"{at(10 * n):%m/%d/%y %H:%M:%S}", "value": {"bpm": bpm, "confidence": 2}}
        for n, bpm in enumerate(rates)
    ]
    return json.dumps(rows, indent=2)


# 5 min awake, 10 of N2 and 5 of REM. The last movement awake comes 10 s before sleep, and the
# first in N2 5 s after its start: on the clock's half-minutes, one of them changes its stage.
STAGES = ["W"] * 10 + ["N2"] * 20 + ["R"] * 10
MOVEMENTS_S = [230, 250, 270, 290, 305, 330, 355, 380]


def remlogic(spelling="%Y-%m-%dT%H:%M:%S.%f", date="3/4/2026"):
    names = {"W": "S0", "N2": "S2", "R": "REM"}
    legs = ["EMG.Tibialis-Leg-Left", "RAntib1-RAntib2", "LAntib1-LAntib2", "EMG.Tibialis-Leg.Right"]
    events = [(30 * n, f"SLEEP-{names[stage]}", 30, "EEG-F4-A1") for n, stage in enumerate(STAGES)]
    events += [(s, "PLM-LM", 2, legs[n % 4]) for n, s in enumerate(MOVEMENTS_S)]
    events += [(230, "PLM", 152, legs[0]), (331, "AROUSAL-LM", 4, "EEG-F4-A1")]
    events += [(700, "APNEA-OBSTRUCTIVE", 14, "Resp.Flow"), (720, "DESAT", 20, "SpO2")]
    events += [(800, "DESAT", 20, "SpO2")]
    rows = (f"{at(s):{spelling}}\t{label}\t{d:.2f}\t{on}\r\n" for s, label, d, on in sorted(events))
    return (
        f"RemLogic Event Export\r\nPatient ID:\t0\r\nRecording Date:\t{date}\r\n\r\n"
        "Events Included:\r\nPLM\r\nPLM-LM\r\n\r\n"
        f"Time [hh:mm:ss.xxx]\tEvent\tDuration[s]\tLocation\r\n{''.join(rows)}"
    )


def noxturnal_rows():
    names = {"W": "Éveil", "N2": "N2", "R": "REM"}
    events = [(30 * n, names[stage], 30) for n, stage in enumerate(STAGES)]
    events += [(s, "MJ", 2.5) for s in MOVEMENTS_S] + [(230, "MJ", 1), (230, "PLM", 152.5)]
    events += [(0, "Gauche", 1200), (331, "Micro-éveil", 4), (700, "A. Obstructive", 14)]
    return [
        ["Heure de début", "Heure de fin", "Événement", "Durée"],
        ["[]", "[]", "[]", "[s]"],
        *([at(s), at(s + d), label, d] for s, label, d in sorted(events)),
    ]


def noxturnal():
    def cell(value):
        return f"{value:%d/%m/%Y %H:%M:%S}" if isinstance(value, datetime) else str(value)

    return "".join(",".join(map(cell, row)) + ",\r\n" for row in noxturnal_rows()).encode("utf-16")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([c.replace(tzinfo=None) if isinstance(c, datetime) else c for c in row])
    book.save(file := io.BytesIO())
    return file.getvalue()


def ecg_mv(beats_s, seconds, rate=128, noise=0.02):
    """P, Q, R, S and T as bell curves, on a wandering baseline."""
    times = np.arange(seconds * rate) / rate
    beats_s = np.asarray(beats_s)
    since = times - beats_s[(beats_s.searchsorted(times + 0.25) - 1).clip(0)]
    waves = [(-0.16, 0.025, 0.12), (-0.03, 0.01, -0.1), (0, 0.012, 1), (0.03, 0.01, -0.2)]
    ecg = sum(h * np.exp(-(((since - c) / w) ** 2) / 2) for c, w, h in [*waves, (0.25, 0.05, 0.3)])
    return ecg + 0.2 * np.sin(times) + np.random.default_rng(0).normal(0, noise, len(times))


def channel(label, values, rate=1, unit="", limits=(0, 255)):
    values = np.asarray(values, float)
    return edfio.EdfSignal(
        values, rate, label=label, physical_dimension=unit, physical_range=limits
    )


def edf(channels=(), events=None, start=START, patient="X", equipment="X"):
    """`events` are onset, duration and text."""
    return edfio.Edf(
        list(channels),
        patient=edfio.Patient(code=patient),
        recording=edfio.Recording(startdate=start and start.date(), equipment_code=equipment),
        starttime=start and start.time(),
        annotations=events and [edfio.EdfAnnotation(*event) for event in events],
    ).to_bytes()


def edf_by_hand(records, labels=("EDF Annotations", "Crc16"), record_s=0):
    """EDF+D, as edfio does not write it. A record is its annotations and one sample."""
    fields = [(8, "0"), (80, "X"), (80, "Startdate 04-MAR-2026 X X X SRN=1"), (8, "04.03.26")]
    fields += [(8, "22.56.53"), (8, 768), (44, "EDF+D"), (8, len(records)), (8, record_s), (4, 2)]
    columns = [(16, labels), (80, ("", "")), (8, ("", "")), (8, (-32768,) * 2), (8, (32767,) * 2)]
    columns += [(8, (-32768,) * 2), (8, (32767,) * 2), (80, ("", "")), (8, (40, 1)), (32, ("", ""))]
    fields += [(width, value) for width, values in columns for value in values]
    header = "".join(str(value).ljust(width) for width, value in fields).encode("latin-1")
    return header + b"".join(text.ljust(80, b"\0") + bytes([sample, 0]) for text, sample in records)


def resmed():
    events = [(0, 0, "Recording starts"), (600, 14, "Obstructive Apnea"), (900, 0, "Hypopnea")]
    events += [(9000, 12, "Arousal")]
    texts = ("+0\x14\x14\0+{}\x15{}\x14{}\x14\0".format(*event).encode() for event in events)
    return edf_by_hand([(text, 0) for text in texts])


def stage_events(stages=STAGES):
    return [(30 * n, 30, f"Sleep stage {stage}") for n, stage in enumerate(stages)]
