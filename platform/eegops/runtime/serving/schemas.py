"""What clients send and get, for validation and for OpenAPI."""

import json
from collections.abc import Sequence
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
import orjson
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, SkipValidation, ValidationError

from ..errors import UserError
from ..options import Options
from ..recording import Samples
from .settings import MAX_CHANNELS, MAX_DURATION_S, MAX_NAME, MAX_WINDOWS, SFREQ_RANGE

_LONGEST_S = 600
_LATEST_S = 1e11


def _split(names: Any) -> Any:
    """A query or a form gives a list as one text, separated by commas."""
    if isinstance(names, list) and len(names) == 1 and isinstance(names[0], str):
        names = names[0]
    return [name.strip() for name in names.split(",") if name.strip()] if isinstance(names, str) else names


Sfreq = Annotated[float, Field(ge=SFREQ_RANGE[0], le=SFREQ_RANGE[1], description="The sampling rate in Hz.")]
Seconds = Annotated[float, Field(ge=0, le=_LONGEST_S)]
Time = Annotated[float, Field(ge=-_LATEST_S, le=_LATEST_S)]
Names = Annotated[
    list[Annotated[str, Field(max_length=MAX_NAME)]], Field(max_length=MAX_CHANNELS), BeforeValidator(_split)
]
Times = Annotated[list[Time], Field(max_length=MAX_WINDOWS), BeforeValidator(_split)]
# numpy checks the samples many times faster than pydantic.
Values = list[float | None]
Signal = Annotated[dict[str, Values], SkipValidation]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class SharedOptions(Strict):
    smooth_s: Seconds = Field(0, description="Seconds of earlier decisions to average each decision with.")
    step_s: float | None = Field(None, gt=0, le=60, description="Seconds from one window to the next.")
    calibrate_s: Seconds = Field(0, description="The signal starts with this much rest, which calibrates.")
    calibrate_task_s: Seconds = Field(0, description="After the rest comes this much of each other class.")
    bad_channels: Names = Field([], description="Electrodes to treat as lost.")
    allow_unfamiliar: bool = Field(False, description="Give probabilities for windows that are flagged unfamiliar.")
    name: str = Field("", max_length=200, description="What to call this signal on the page and in the log.")

    def options(self) -> Options:
        calibration = self.calibrate_s, self.calibrate_task_s
        return Options(self.smooth_s, self.step_s, *calibration, tuple(self.bad_channels), self.allow_unfamiliar)


class JsonRequest(SharedOptions):
    sfreq: Sfreq
    uv: Signal = Field(description=f"Each channel's samples in µV, for up to {MAX_DURATION_S} s. Null is missing.")
    rest: Signal | None = Field(None, description="30 s of the same person at rest, like uv, which calibrate.")
    task: Annotated[dict[str, Values] | list[dict[str, Values]] | None, SkipValidation] = Field(
        None, description="With rest, 30 s of the task; with more classes, a list with one for each."
    )
    events: Times | None = Field(None, description="For a model of trials, the stimuli in seconds.")


class BinaryQuery(SharedOptions):
    sfreq: Sfreq
    channels: Names = Field(description="The name of each channel, separated by commas.")
    events: Times | None = Field(None, description="For a model of trials, the stimuli in seconds.")


class FileForm(SharedOptions):
    sfreq: Sfreq | None = Field(None, description="The sampling rate in Hz, for a file that does not state it.")
    channels: Names = Field([], description="A name for each of the file's channels, with - for one to leave out.")
    unit: str | None = Field(None, description="uV, mV or V, for a file that states none or the wrong one.")
    variable: str | None = Field(None, description="The array or XDF stream that holds the EEG.")
    orientation: Literal["channels-in-rows", "channels-in-columns"] | None = None

    def hints(self) -> dict[str, Any]:
        return self.model_dump(include={"sfreq", "channels", "unit", "variable", "orientation"})


class PredictForm(FileForm):
    events: Names | None = Field(None, description="For a model of trials, the names of the file's markers.")
    event_times_s: Times | None = Field(None, description="Or the stimuli in seconds, separated by commas.")


class PlayForm(FileForm):
    speed: float = Field(1, ge=0.1, le=100, description="How many times faster than it was recorded.")


class Calibration(Strict):
    model: str = Field(max_length=64)
    offset: list[Annotated[float, Field(ge=-50, le=50)]] = Field(max_length=1000)


class StreamStart(SharedOptions):
    """The first message on /v1/stream."""

    channels: Names = Field(description="The name of each row of the chunks.")
    sfreq: Sfreq
    session: str | None = Field(None, description="From the status connected, to go on with that session.")
    calibration: Calibration | None = Field(None, description="From the status calibrated, for any replica.")


class StreamMessage(Strict):
    """Each later message on /v1/stream that is not binary. Its parts apply in the order gap_s, uv, end."""

    gap_s: float | None = Field(None, ge=0, le=1e6, description="The seconds of signal that were lost.")
    uv: Annotated[list[Values] | None, SkipValidation] = Field(None, description="Channels by samples, in µV.")
    time_s: Annotated[list[float] | None, SkipValidation] = Field(None, description="A timestamp for each sample.")
    end: bool = Field(False, description="End the signal, and get the remaining rows.")


class CalibrateRequest(Strict):
    calibrate_s: float = Field(30, gt=0, le=_LONGEST_S)
    calibrate_task_s: Seconds = 0


class ModelTag(BaseModel):
    name: str
    version: int | None


class Row(BaseModel):
    """One window. It also has p_<class> for each class, which is null if the window is flagged."""

    model_config = ConfigDict(extra="allow")

    onset_s: float
    label: str = Field(description="The likeliest class, or flagged:<flag>.")
    lost_channels: list[str]
    quality: dict[str, Literal["good", "noisy", "hum", "flat", "missing", "absent"]]


class Reply(BaseModel):
    model: ModelTag
    rows: list[Row]


class FileReply(Reply):
    notices: list[str] = Field(description="What is doubtful about the files, such as a last row that was cut off.")


class ModelInfo(ModelTag):
    channels: list[str]
    sfreq: float
    window_samples: int
    classes: list[str]
    max_lost_channels: int
    trial_start_s: float | None
    subject: str | None = Field(description="For a personal model, whose it is.")
    note: str | None
    withdrawn: bool = Field(description="Whether it was trained on a person who has since withdrawn.")
    checksum: str
    calibrates_on_rest: bool = Field(description="Whether rest alone can calibrate it.")
    shadow: dict[str, Any] | None = Field(description="The shadow model, and how often it agrees.")


class Health(BaseModel):
    status: Literal["ok", "degraded", "waiting"]
    model: ModelTag | None = None
    problems: list[str] = []


class Problem(BaseModel):
    detail: str


Schema = TypeVar("Schema", bound=BaseModel)


def parse_json(text: bytes | str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        pass  # Python's own encoder writes a missing value as NaN, which only its own decoder reads
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise UserError(f"this is not JSON ({error}).") from None


def validated(schema: type[Schema], content: Any) -> Schema:
    if not isinstance(content, dict) or len(content) > 2 * len(schema.model_fields):
        raise UserError(f"give an object with keys among: {', '.join(schema.model_fields)}.")
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        raise UserError(describe_faults(error.errors(include_input=False), list(schema.model_fields))) from None


def describe_faults(faults: Sequence[Any], known: Sequence[str]) -> str:
    """The first of pydantic's faults, as sentences."""
    sentences = []
    for fault in faults[:5]:
        where = ".".join(map(str, fault["loc"]))[:100]
        is_unknown = fault["type"] == "extra_forbidden"
        cause = f"there is no such option. Choose from: {', '.join(known)}" if is_unknown else fault["msg"]
        sentences.append(f"{where}: {cause}.")
    return " ".join(sentences)


def samples_from_lists(rows: Any, n_channels: int, what: str) -> Samples:
    """``[channels, samples]`` from lists of numbers, in which None is a missing value."""
    try:
        data = np.array(rows, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise UserError(f"{what} must hold numbers alone, and equally many for each channel.") from None
    if data.ndim != 2 or len(data) != n_channels:
        raise UserError(f"{what} has shape {data.shape}. Give {n_channels} channels, each a list of samples.")
    return data


def samples_from_bytes(body: bytes, n_channels: int) -> Samples:
    """``[channels, samples]`` from little-endian float32, one channel after the other."""
    if not n_channels or len(body) % (4 * n_channels):
        raise UserError(f"{len(body)} bytes are not {n_channels} channels of float32. Give 4 bytes for each sample.")
    with np.errstate(invalid="ignore"):
        return np.frombuffer(body, "<f4").reshape(n_channels, -1).astype(np.float64)


def stamps_from_list(times: Any, n_samples: int) -> Samples:
    (stamps_s,) = samples_from_lists([times], 1, "time_s")
    if len(stamps_s) != n_samples or not (abs(stamps_s) < _LATEST_S).all():
        raise UserError(f"time_s must hold a time in seconds for each of the {n_samples} samples.")
    return np.asarray(stamps_s)
