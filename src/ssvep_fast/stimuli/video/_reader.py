"""Decode any video that FFmpeg reads, a frame at a time, as Y′CbCr planes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from numpy.typing import NDArray
from PIL import Image

from ssvep_fast._errors import InputError
from ssvep_fast.io.files._access import reading, require_file
from ssvep_fast.io.files._limits import check_limit
from ssvep_fast.stimuli.video._yuv import MATRIX_CODES, yuv_transform

_MOST_PIXELS = 8192 * 4352
_MOST_FRAMES = 1_000_000
_PLANAR = ("yuv420p", "yuvj420p")
# PyAV 19 has no such argument, and raises no error for metadata that are not UTF-8.
_ANY_METADATA: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)
_FULL_RANGE, _UNSPECIFIED = 2, 2


@dataclass(frozen=True)
class Video:
    """A video's first picture stream. `frames` decodes it anew on each call."""

    path: Path
    size: tuple[int, int]
    stated_rate: Fraction | None
    stated_frames: int
    """0 where the container does not say."""
    chroma_step: int
    """Pixels to a chroma sample, in each direction."""
    matrix: int
    full_range: bool
    is_tagged: bool

    def frames(self) -> Iterator[tuple[float | None, list[NDArray[np.uint8]]]]:
        """Each frame's time in seconds, and its Y, Cb and Cr planes."""
        with _opened(self.path) as container:
            for count, frame in enumerate(container.decode(video=0), 1):
                check_limit(self.path, count, _MOST_FRAMES, "frames or more")
                if (frame.width, frame.height) != self.size:
                    raise InputError(f"{self.path} changes size at frame {count}. Cut it there.")
                yield frame.time, _planes(frame)

    def to_rgb(self, yuv: NDArray[np.float64]) -> NDArray[np.float64]:
        """Samples (..., 3) as red, green and blue from 0 to 255."""
        matrix, offset = yuv_transform(self.matrix, self.full_range)
        return np.clip((yuv - offset) @ np.linalg.inv(matrix), 0, 255)


def open_video(path: str | Path) -> Video:
    """Read a video's properties from its first frame."""
    path = require_file(path)
    with _opened(path) as container:
        stream = container.streams.video[0]
        check_limit(
            path,
            stream.codec_context.width * stream.codec_context.height,
            _MOST_PIXELS,
            "pixels a frame",
        )
        frame = next(container.decode(stream), None)
        if frame is None:
            raise InputError(f"{path} holds no frames. Render or copy it again.")
        planar = frame.format.name in _PLANAR
        return Video(
            path=path,
            size=(frame.width, frame.height),
            stated_rate=stream.guessed_rate or stream.average_rate,
            stated_frames=stream.frames,
            chroma_step=2 if planar else 1,
            matrix=frame.colorspace if planar else MATRIX_CODES["bt601"],
            full_range=not planar or frame.color_range == _FULL_RANGE,
            is_tagged=frame.colorspace != _UNSPECIFIED or not frame.format.name.startswith("yuv"),
        )


@contextmanager
def _opened(path: Path) -> Iterator[InputContainer]:
    # A playlist must not make FFmpeg fetch anything.
    options = {"protocol_whitelist": "file"}
    with reading(path):
        try:
            with av.open(path.absolute(), options=options, **_ANY_METADATA) as container:
                if not container.streams.video or not container.streams.video[0].codec_context:
                    raise InputError(f"{path} holds no video that can be decoded. Is it a video?")
                container.streams.video[0].thread_type = "AUTO"
                yield container
        except av.FFmpegError as error:
            raise InputError(
                f"{path} is not a video, or is damaged or cut short ({error.strerror}). "
                "Render or copy it again."
            ) from None


def _planes(frame: av.VideoFrame) -> list[NDArray[np.uint8]]:
    if frame.format.name not in _PLANAR:
        # FFmpeg's own conversion would be quicker, but its chroma is half a level too low.
        matrix, offset = yuv_transform(MATRIX_CODES["bt601"], full_range=True)
        rgb = Image.fromarray(frame.to_ndarray(format="rgb24"))
        yuv = rgb.convert("RGB", tuple(np.column_stack([matrix.T, offset]).flat))
        return [np.asarray(plane) for plane in yuv.split()]
    planes: list[Any] = list(frame.planes)  # their buffers are not in PyAV's stubs
    return [
        np.frombuffer(plane, np.uint8).reshape(-1, plane.line_size)[: plane.height, : plane.width]
        for plane in planes
    ]
