"""One line of progress on standard error, in a terminal or a notebook."""

import sys
import time
from collections.abc import Callable

# Work that ends sooner shows nothing.
_PATIENCE = 1.0
_BAR = 20


class Progress:
    """A context that gives a function `show(stage, fraction)`, and clears its line at the end."""

    def __init__(self) -> None:
        is_terminal = getattr(sys.stderr, "isatty", lambda: False)()
        self._is_watched = is_terminal or "ipykernel" in sys.modules
        self._started = time.monotonic()
        self._line = ""

    def __enter__(self) -> Callable[[str, float], None]:
        return self._show

    def __exit__(self, *_: object) -> None:
        if self._line:
            self._draw("")
            print(end="\r", file=sys.stderr, flush=True)

    def _show(self, stage: str, fraction: float) -> None:
        seconds = time.monotonic() - self._started
        if self._is_watched and seconds >= _PATIENCE:
            fraction = min(fraction, 1) if fraction > 0 else 0
            bar = "=" * round(_BAR * fraction)
            self._draw(f"{stage:40.40} [{bar:{_BAR}}] {fraction:4.0%} {seconds:4.0f} s")

    def _draw(self, line: str) -> None:
        if line != self._line:
            print("\r" + line.ljust(len(self._line)), end="", file=sys.stderr, flush=True)
            self._line = line
