"""From frames, formulas and arrays to what the core reads: `Matrices` or `CrossProducts`."""
