"""The options of a run. Nothing here imports NumPy, so help and refusals come at once."""

from rtcur_cli.settings.options import OPTIONS, Settings

__all__ = ["OPTIONS", "Settings"]
