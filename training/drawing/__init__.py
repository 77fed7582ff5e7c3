"""Short clips with known masks, drawn from a seed alone. Pictures are float32 RGB, from 0 to about 255."""
