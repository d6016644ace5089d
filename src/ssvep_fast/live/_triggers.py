"""Mark onsets on an amplifier through a serial trigger box."""

import contextlib

from ssvep_fast._errors import InputError, import_extra, listing

HIGHEST_CODE = 255
_PULSE_S = 0.01
"""Long enough for an amplifier at 200 Hz to sample it twice."""
_WRITE_TIMEOUT_S = 0.1


class TriggerLostError(ConnectionError):
    """The port took no more codes. What came before is still good."""


class TriggerBox:
    """A serial port on which a byte sets the trigger lines, until a byte of 0 clears them."""

    def __init__(self, port: str, baud: int) -> None:
        serial = import_extra("serial", "live")
        self._name = port
        self._raised_at: float | None = None
        try:
            self._port = serial.Serial(port, baud, write_timeout=_WRITE_TIMEOUT_S, exclusive=True)
            self._port.write(b"\0")
        except (OSError, ValueError) as error:
            present = import_extra("serial.tools.list_ports", "live").comports()
            raise InputError(
                f'The trigger port "{port}" cannot be opened ({error}). Serial ports found: '
                f"{listing(each.device for each in present)}. Plug in the box, close other "
                "programs that use it, and check `trigger_port`."
            ) from error

    def at_flip(self, when: float, code: int | None) -> None:
        """Send this frame's code, if it has one, or else end a pulse that has lasted its time."""
        if code:
            self._write(code)
            self._raised_at = when
        elif self._raised_at is not None and when - self._raised_at >= _PULSE_S:
            self._write(0)
            self._raised_at = None

    def close(self) -> None:
        """Clear the lines, if the box is still there."""
        with contextlib.suppress(OSError), self._port:
            if self._raised_at is not None:
                self._port.write(b"\0")

    def _write(self, code: int) -> None:
        try:
            self._port.write(bytes([code]))
        except OSError as error:  # pySerial's own errors are of this kind
            raise TriggerLostError(
                f'The trigger port "{self._name}" was lost ({error}), so the session stopped. '
                "The log has every trial whose code was sent. Check the box and its cable."
            ) from error
