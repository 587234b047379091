"""The command's errors and warnings, as Python's."""

from __future__ import annotations

import re

_START = re.compile(r"^(error|warning): ", re.MULTILINE)
_PLACE = re.compile(r"(.+?):(\d+):(\d+): (.*)")


class _Located(Exception):
    """Its text is all that the command said. The parts that it does not have are None."""

    message: str
    file: str | None
    line: int | None
    column: int | None
    hint: str | None

    def __init__(self, text: str) -> None:
        super().__init__(text)
        first, *rest = text.split("\n")
        place = _PLACE.fullmatch(first) if rest else None
        self.message = place[4] if place else first
        self.file, self.line, self.column = (place[1], int(place[2]), int(place[3])) if place else (None, None, None)
        self.hint = next((line.removeprefix("hint: ") for line in rest if line.startswith("hint: ")), None)


class Error(_Located):
    """A mistake in a script, its data or an option. It has `message`, `file`, `line`, `column` and `hint`."""

    __module__ = "npalgc"

    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of the frames, which say nothing of a mistake in a script."""
        return [f"npalgc.Error: {self}"]


class Warning(_Located, UserWarning):
    """Something that may not be what was meant. It has the attributes of an `Error`."""

    __module__ = "npalgc"


def parse(stderr: str) -> tuple[list[Warning], Error | None]:
    parts = _START.split(stderr)[1:]
    # The tables of --stats, and the usage after a wrong option, are no part of a message.
    texts = [re.split(r"\n\n| stage +\| seconds", text)[0].rstrip() for text in parts[1::2]]
    said = list(zip(parts[::2], texts))
    errors = (Error(text) for kind, text in said if kind == "error")
    return [Warning(text) for kind, text in said if kind == "warning"], next(errors, None)
