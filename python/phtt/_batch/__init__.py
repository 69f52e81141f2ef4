"""Many fits at once: which panels there are, how they are fitted, and how the fits are gathered."""

from phtt._batch.many import fit_many

__all__ = ["fit_many"]
