"""Staging, atomic publishing, and one module per kind of output."""
