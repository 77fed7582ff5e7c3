"""Remaking the mask network: drawing scenes, training on them, and exporting the weights."""
