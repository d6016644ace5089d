"""Matplotlib's SVG at half its size: a page holds each figure twice, to show and to download."""

import re
import zlib

_INDENT = re.compile(rb">\n *<")
# Text that a user wrote cannot match, as its "<" is escaped.
_TAG = re.compile(rb"<(?:g|path|use|text) [^>]*>")
_IDLE = re.compile(rb' id="(?:line2d|text|[xy]tick|patch)_\d+"| transform="rotate\(-0 [^)]*\)"')
_PLACE = re.compile(rb' [dxy]="[^"]*"')
_EXCESS = re.compile(rb"(?<=\.\d\d)\d+|\s*\n|(?<=[MLC]) ")
_STYLE = re.compile(rb' style="([^"]*)"')


def compact_svg(svg: bytes) -> bytes:
    """Keep places to a hundredth of a point, and write each style once, as a class."""
    classes: dict[bytes, bytes] = {}

    def as_class(style: re.Match[bytes]) -> bytes:
        # Named after its content, so that figures pasted into one document do not restyle another.
        return b' class="%s"' % classes.setdefault(style[1], b"s%x" % zlib.crc32(style[1]))

    def shorten(tag: re.Match[bytes]) -> bytes:
        rounded = _PLACE.sub(lambda place: _EXCESS.sub(b"", place[0]), _IDLE.sub(b"", tag[0]))
        return _STYLE.sub(as_class, rounded)

    svg = _TAG.sub(shorten, _INDENT.sub(b"><", svg))
    rules = b"".join(b".%s{%s}" % (name, style) for style, name in classes.items())
    return svg.replace(b"</style>", rules + b"</style>", 1)
