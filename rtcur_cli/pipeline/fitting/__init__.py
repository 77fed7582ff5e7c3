"""From each window's sample to something that separates its frames."""
