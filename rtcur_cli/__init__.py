"""Split video into background and foreground with robust tensor CUR.

The names in ``__all__`` are the public API; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rtcur_cli.errors import RtcurError, UsageError

if TYPE_CHECKING:
    from rtcur_cli.pipeline import separate
    from rtcur_cli.pipeline.streaming import stream
    from rtcur_cli.solver.decompose import decompose

__version__ = "0.3.0"
__all__ = ["RtcurError", "UsageError", "decompose", "separate", "stream"]

# Loaded on first use, so that `rtcur --help` does not wait for NumPy and OpenCV.
_HOMES = {
    "decompose": "rtcur_cli.solver.decompose",
    "separate": "rtcur_cli.pipeline",
    "stream": "rtcur_cli.pipeline.streaming",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
