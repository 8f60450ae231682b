"""Simulated signal in the layouts that real programs export."""

from functools import cache
from typing import NamedTuple

import numpy as np

from eegops.recordings.layouts import EMOTIV_CHANNELS

N_SAMPLES = 600
EEG = np.random.default_rng(0).normal(800, 20, (16, N_SAMPLES)).round(2)
MUSE = ("TP9", "AF7", "AF8", "TP10")
CROWN = ("CP3", "C3", "F5", "PO3", "PO4", "F6", "C4", "CP4")


class Export(NamedTuple):
    """In ``row``, ``{eeg}`` stands for a sample's channels. ``fields`` gives the other names."""

    head: list[str]
    row: str
    channels: tuple[str, ...]
    sfreq: int
    separator: str = ","
    notice: str = ""

    def lines(self, lost=range(0), pause_s=0):
        """The file without the samples in ``lost``, or with a pause after sample 300 that only the clock shows."""
        rows = (
            self.row.format(eeg=self.separator.join(map(str, x)), **fields(i, i / self.sfreq + pause_s * (i >= 300)))
            for i, x in enumerate(EEG[: len(self.channels)].T)
            if i not in lost
        )
        return [*self.head, *rows]


@cache
def fields(i, t):
    """A row's counters and clocks. The time of day passes midnight after a second."""
    moment = str(np.datetime64("2026-01-01T23:59:59") + np.timedelta64(round(t * 1e3), "ms")).replace("T", " ")
    counters = {"i": i, "byte": i % 256, "even": 2 * i % 256, "emotiv": i % 128, "testbench": i % 129, "block": i // 32}
    clocks = {"t": t, "ms": t * 1e3, "unix": 1.7e9 + t, "unix_ms": round(1.7e12 + t * 1e3)}
    return counters | clocks | {"moment": moment, "day": moment[11:], "minute": moment[14:]}


def joined(prefix, names, separator=","):
    return separator.join(f"{prefix}{name}" for name in names)


def numbered(n_channels, first=0):
    return tuple(f"Ch{n}" for n in range(first, first + n_channels))


def openbci(sfreq, *more):
    return ["%OpenBCI Raw EEG Data", *more, f"%Sample Rate = {sfreq} Hz"]


def brainflow(counter, n_channels, n_others, sfreq, board):
    row = f"{{{counter}:.6f}}\t{{eeg}}" + "\t0.000000" * n_others + "\t{unix:.6f}\t0.000000"
    return Export([], row, numbered(n_channels), sfreq, "\t", board)


_TESTBENCH = f"title:x, sampling:128, labels:COUNTER {' '.join(EMOTIV_CHANNELS)} GYROX MARKER, chan:17, units:emotiv"
_EIGHT = "%Number of channels = 8"
EXPORTS = {
    "emotivpro": Export(
        [
            "title:x, headset type:EPOCX, headset serial:E0001, sampling rate:eeg_128;mot_64, channels:31",
            f"Timestamp,OriginalTimestamp,EEG.Counter,EEG.Interpolated,{joined('EEG.', EMOTIV_CHANNELS)},EEG.RawCq,"
            f"EEG.MarkerHardware,{joined('CQ.', EMOTIV_CHANNELS)},MOT.Q0,POW.AF3.Theta,PM.Stress.Raw,MC.Action",
        ],
        "{unix:.6f},{unix:.6f},{emotiv:.6f},0,{eeg},500,0" + ",4" * 14 + ",,,,",
        EMOTIV_CHANNELS,
        128,
    ),
    "testbench": Export([_TESTBENCH], "{testbench}, {eeg}, 1700, 0", EMOTIV_CHANNELS, 128, ", "),
    "testbench from a spreadsheet": Export([_TESTBENCH + "," * 12], "{testbench},{eeg},1700,0", EMOTIV_CHANNELS, 128),
    "muse-lsl": Export([f"timestamps,{joined('', MUSE)},Right AUX,Marker0"], "{unix:.3f},{eeg},0,0", MUSE, 256),
    "mind monitor": Export(
        [
            f"TimeStamp,Alpha_TP9,{joined('RAW_', MUSE)},AUX_RIGHT,Gyro_X,HeadBandOn,HSI_TP9,Battery,Elements",
            "2026-01-01 23:59:58.000,,,,,,,,,,,/muse/event/connected MuseS-0000",
        ],
        "{moment},0.5,{eeg},700,0.1,1,1.0,54.17",
        MUSE,
        256,
    ),
    "mind monitor from a spreadsheet": Export(
        [f"TimeStamp,{joined('RAW_', MUSE)},Elements"], "{minute},{eeg},", MUSE, 256
    ),
    "muse direct": Export(
        [f"timestamps,{joined('eeg_', '1234')},acc_1,blink,config", '1699999999.9,,,,,,,"{""a"": 1, ""b"": 2}"'],
        "{unix:.6f},{eeg},,,",
        numbered(4, 1),
        256,
    ),
    "openbci": Export(
        [
            *openbci(250, _EIGHT),
            f"Sample Index,{joined(' EXG Channel ', range(8))}, Accel Channel 0, Other, Other, Analog Channel 0, "
            "Timestamp, Marker Channel, Timestamp (Formatted)",
        ],
        "{byte:.1f}, {eeg}, 0.1, 192.0, 0.0, 0.0, {unix:.6f}, 0.0, {moment}",
        numbered(8),
        250,
        ", ",
    ),
    "openbci with zeros for a header": Export(
        [*openbci(250, _EIGHT), ",".join(["0.0"] * 24)],
        "{byte}, {eeg}" + ",0.0" * 13 + ", {unix_ms}, {day}",
        numbered(8),
        250,
        ", ",
    ),
    "openbci 4": Export(
        openbci(250.0, _EIGHT), "{byte}, {eeg}, 0.1, 0.2, 0.3, {day}, {unix_ms}", numbered(8), 250, ", "
    ),
    "openbci 3": Export(openbci(250.0), "{byte}, {eeg}, 0.1, 0.2, 0.3, {day}", numbered(8), 250, ", "),
    "openbci 2": Export(openbci(250.0, "%"), "{byte}, {eeg}, 0.1, 0.2, 0.3", numbered(8), 250, ", "),
    "openbci ganglion": Export(openbci(200.0), "{byte}, {eeg}, 0.1, 0.2, 0.3, {day}", numbered(4), 200, ", "),
    "openbci daisy": Export(openbci(125.0), "{even}, {eeg}, 0.1, 0.2, 0.3, {day}", numbered(16), 125, ", "),
    "openbci from an sd card": Export(
        ["%OBCI SD Convert - 2026", "%", "%Sample Rate = 250.0 Hz"], "{byte}, {eeg}", numbered(8), 250, ", "
    ),
    "openbci without its comments": Export([], "{byte},{eeg},0,0,0,{day},{unix_ms}", numbered(8), 250, ",", "OpenBCI"),
    "brainflow cyton": brainflow("byte", 8, 13, 250, "Cyton"),
    "brainflow daisy": brainflow("even", 16, 13, 125, "Daisy"),
    "brainflow ganglion": brainflow("byte", 4, 8, 200, "Ganglion"),
    "neurosity": Export([], "{byte}, {eeg}, , {unix_ms}", numbered(8), 250, ", ", "Neurosity"),
    "neurosity with a header": Export(
        [f"Sample Count,{joined('', CROWN)},Marker Column,Timestamp"], "{byte},{eeg},,{unix_ms}", CROWN, 256
    ),
    "openvibe": Export(
        [f"Time:128Hz,Epoch,{joined('', EMOTIV_CHANNELS)},Event Id,Event Date,Event Duration"],
        "{t:.10f},{block},{eeg},,,",
        EMOTIV_CHANNELS,
        128,
    ),
    "openvibe 1": Export(
        [f"Time (s);{joined('Channel ', '1234', ';')};Sampling Rate"], "{t:e};{eeg};", numbered(4, 1), 512, ";"
    ),
    "unicorn": Export(
        [f"{joined('EEG ', range(1, 9))},Accelerometer X,Gyroscope X,Battery Level,Counter,Validation Indicator,Time"],
        "{eeg},0.1,0.2,66.7,{i},1,{t:.3f}",
        numbered(8, 1),
        250,
    ),
    "pandas": Export([f",t,{joined('', CROWN)}"], "{i},{t},{eeg}", CROWN, 500),
    "r": Export([f'"time_ms" {joined("", MUSE, " ")}'], '"{i}" {ms} {eeg}', MUSE, 256, " "),
    "times before 14 columns": Export([], "{t:.4f} {eeg}", EMOTIV_CHANNELS, 128, " ", "Emotiv"),
}
