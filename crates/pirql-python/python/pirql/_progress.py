"""The progress bar of a build."""

import sys
from typing import Any

from tqdm import tqdm

from ._display import visible


class ProgressBar:
    """Shows on standard error which table is being read or indexed, and how far that has come."""

    def __init__(self, wanted: bool | None) -> None:
        self._is_shown = _has_audience() if wanted is None else wanted
        self._title = ""
        self._bar: tqdm[Any] | None = None

    def show(self, table: str, done: int, total: int | None) -> None:
        """Draw so many records read if there is no total, and otherwise so many keywords built."""
        if not self._is_shown:
            return
        is_reading = total is None
        title = f"{'Reading' if is_reading else 'Indexing'} {visible(table)}"
        if self._bar is None or title != self._title:
            self.close()
            self._title = title
            self._bar = tqdm(
                desc=title,
                total=total,
                initial=done,
                unit=" records" if is_reading else " keywords",
                unit_scale=is_reading,
                miniters=0,
                leave=False,
            )
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        """Wipe the bar."""
        if self._bar is not None:
            self._bar.close()


def _has_audience() -> bool:
    """Tell whether standard error is a terminal or a notebook's cell."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
