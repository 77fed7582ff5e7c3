"""Sample, solve, render: one whole run of ``separate``."""

from rtcur_cli.pipeline.memory import estimate_memory
from rtcur_cli.pipeline.run import run, separate

__all__ = ["estimate_memory", "run", "separate"]
