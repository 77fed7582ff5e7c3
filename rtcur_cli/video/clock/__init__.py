"""When, by the clock, each moment of a recording was filmed."""
