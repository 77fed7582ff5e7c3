"""``rtcur decompose``: the solver alone, on a tensor or on a video."""
