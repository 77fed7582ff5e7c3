"""Where video meets the maths, on arrays only: plate, alignment, background model, mask."""
