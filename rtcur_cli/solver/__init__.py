"""Tensor operations, sampling, Fiber CUR and RTCUR. Knows nothing of video."""
