"""Panels as matrices or cross products, from arrays or from a formula and its table."""
