"""Periods: how they are spelled, ordered and spaced, and where each row lies in time."""
