"""From frames, formulas and arrays to what the core reads."""
