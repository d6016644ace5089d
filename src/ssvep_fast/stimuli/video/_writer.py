"""Write pictures of flat patches as H.264 in MP4, and as PNG."""

import io
import zlib
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.container import OutputContainer
from numpy.typing import NDArray
from PIL import Image

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.files._output import atomic
from ssvep_fast.stimuli.video import _h264
from ssvep_fast.stimuli.video._h264_levels import LEVELS, Level, lowest_level
from ssvep_fast.stimuli.video._yuv import MATRIX_CODES, split_planes

# The limit of level 4.2, which is what players of 1080p at 60 Hz are built for.
_MOST_LOSSLESS_BIT_RATE = 50e6
_MOST_X264_BIT_RATE = 240e6  # that of level 5.1
_HIGHEST_USUAL_LEVEL = 52
_LIMITED_RANGE = 1
# The finest quantiser, which costs flat patches few bytes. It is said as a floor: a constant one
# ignores the limit on the bit rate, and at 0 gives High 4:4:4, which Windows does not decode.
_X264_PARAMETERS = "crf=1:qpmin=0:aq-mode=0:mbtree=0:bframes=0:chromaloc=1:scenecut=0"


class PatchVideoWriter:
    """Writes any number of clips that share one patch map (height, width); 0 is the background."""

    def __init__(
        self, patches: NDArray[np.uint16], n_patches: int, rate: Fraction, matrix: str, encoder: str
    ) -> None:
        self._picture = split_planes(patches, n_patches)
        self._rate, self._matrix = rate, matrix
        templates = _h264.plan_frames(self._picture)
        bit_rate = templates.bit_rate(rate)
        if encoder == "lossless" or (encoder == "auto" and bit_rate <= _MOST_LOSSLESS_BIT_RATE):
            self._templates: _h264.Templates | None = templates
            self._level = _choose_level(templates.size, rate, bit_rate, templates.largest)
        else:
            # x264 gets room for what the lossless frames would take, and is held to that level.
            self._templates = None
            self._level = _choose_level(templates.size, rate, min(bit_rate, _MOST_X264_BIT_RATE))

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
        units = _h264.encode(templates, samples, self._rate, self._matrix, self._level.code)
        for index, (unit, is_key) in enumerate(units):
            packet = av.Packet(unit)
            packet.stream, packet.time_base, packet.is_keyframe = stream, tick, is_key
            packet.pts, packet.dts, packet.duration = index, index, 1
            file.mux(packet)

    def _write_x264(self, file: OutputContainer, samples: Iterator[NDArray[np.uint8]]) -> None:
        kbit = 1000 * self._level.mbit_per_s
        limits = f"level={self._level.code}:vbv-maxrate={kbit}:vbv-bufsize={kbit}"
        options = {"preset": "veryfast", "x264-params": f"{_X264_PARAMETERS}:{limits}"}
        stream = file.add_stream("libx264", self._rate, options=options)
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


def _choose_level(
    size: tuple[int, int], rate: Fraction, bit_rate: float, largest: int = 0
) -> Level:
    level = lowest_level(size, rate, bit_rate, largest)
    if level is None or level.code > _HIGHEST_USUAL_LEVEL:
        needs = "needs level 6" if level else "is beyond every level"
        warn(
            f"This video of {size[0]}×{size[1]} at {float(rate):.5g} Hz {needs} of H.264, so "
            "hardware decoders may refuse it. Try your player, or use ssvep-fast present."
        )
    return level or LEVELS[-1]


def encode_png(image: NDArray[np.uint8]) -> bytes:
    """An RGB picture (height, width, 3) as the content of a PNG file."""
    content = io.BytesIO()
    # Run lengths suit pictures of flat patches, and are quick to find.
    Image.fromarray(image).save(content, "png", compress_type=zlib.Z_RLE)
    return content.getvalue()


def write_png(content: bytes, path: Path) -> None:
    """Write a result of `encode_png`."""
    with atomic(path) as partial:
        partial.write_bytes(content)
