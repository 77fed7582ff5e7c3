"""Readers behind one contract, and running ffmpeg. Knows nothing of the solver."""
