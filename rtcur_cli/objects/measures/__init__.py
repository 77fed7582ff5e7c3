"""Functions of the tracks alone, so that a run and ``rtcur measure`` give the same tables."""
