"""Write pictures of flat patches as H.264 in MP4, and as PNG."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
from av.container import OutputContainer
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.io import _h264
from ssvep_fast.io._output import atomic
from ssvep_fast.io._yuv import MATRIX_CODES, split_planes

# The limit of level 4.2, which is what players of 1080p at 60 Hz are built for.
_MOST_LOSSLESS_BIT_RATE = 50e6
_LIMITED_RANGE = 1
_X264_OPTIONS = {
    "preset": "veryfast",
    "qp": "6",
    "bf": "0",
    "x264-params": "chromaloc=1:scenecut=0",
}


class PatchVideoWriter:
    """Writes any number of clips that share one patch map (height, width); 0 is the background."""

    def __init__(
        self, patches: NDArray[np.uint16], n_patches: int, rate: Fraction, matrix: str, encoder: str
    ) -> None:
        self._picture = split_planes(patches, n_patches)
        self._rate, self._matrix = rate, matrix
        self._templates = None if encoder == "x264" else _h264.plan_frames(self._picture)
        too_large = self._templates and self._templates.bit_rate(rate) > _MOST_LOSSLESS_BIT_RATE
        if encoder == "auto" and too_large:
            self._templates = None

    def write(self, colors: Iterable[NDArray[np.uint8]], path: Path) -> None:
        """Write a clip from successive chunks of RGB, each (n_frames, n_patches, 3)."""
        samples = (row for chunk in colors for row in self._picture.samples(chunk, self._matrix))
        with atomic(path) as partial:
            partial.touch()  # for the system's own words, if it refuses
            try:
                with av.open(partial.absolute(), "w", options={"movflags": "faststart"}) as file:
                    if self._templates:
                        self._write_lossless(file, self._templates, samples)
                    else:
                        self._write_x264(file, samples)
            except av.FFmpegError as error:
                if isinstance(error, OSError):
                    raise
                raise InputError(
                    f"Cannot encode {path}: {error}. Lower the design's size or refresh rate."
                ) from error

    def _write_lossless(
        self,
        file: OutputContainer,
        templates: _h264.Templates,
        samples: Iterator[NDArray[np.uint8]],
    ) -> None:
        width, height = self._picture.size
        tick = 1 / self._rate
        stream = file.add_mux_stream("h264", self._rate, width=width, height=height, time_base=tick)
        units = _h264.encode(templates, samples, self._rate, self._matrix)
        for index, (unit, is_key) in enumerate(units):
            packet = av.Packet(unit)
            packet.stream, packet.time_base, packet.is_keyframe = stream, tick, is_key
            packet.pts, packet.dts, packet.duration = index, index, 1
            file.mux(packet)

    def _write_x264(self, file: OutputContainer, samples: Iterator[NDArray[np.uint8]]) -> None:
        stream = file.add_stream("libx264", self._rate, options=_X264_OPTIONS)
        width, height = stream.width, stream.height = self._picture.size
        codec = stream.codec_context
        codec.pix_fmt, codec.gop_size = "yuv420p", round(self._rate)
        codec.color_range, codec.colorspace = _LIMITED_RANGE, MATRIX_CODES[self._matrix]
        codec.color_primaries, codec.color_trc = _h264.PRIMARIES_BT709, _h264.TRANSFER_SRGB
        luma, *chroma = self._picture.planes
        cropped = [luma[:height, :width], *(plane[: height // 2, : width // 2] for plane in chroma)]
        indices = np.concatenate(cropped, axis=None)
        changing = np.flatnonzero(self._picture.changing[indices])
        for index, row in enumerate(samples):
            if index == 0:
                image = row[indices]
            image[changing] = row[indices[changing]]
            frame = av.VideoFrame.from_ndarray(image.reshape(-1, width), format="yuv420p")
            frame.pts = index
            file.mux(stream.encode(frame))
        file.mux(stream.encode())


def encode_png(image: NDArray[np.uint8]) -> bytes:
    """An RGB picture (height, width, 3) as the content of a PNG file."""
    return cv2.imencode(".png", cv2.cvtColor(image, cv2.COLOR_RGB2BGR))[1].tobytes()


def write_png(content: bytes, path: Path) -> None:
    """Write a result of `encode_png`."""
    with atomic(path) as partial:
        partial.write_bytes(content)
