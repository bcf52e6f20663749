"""A writer for each kind of fitted block. `registry` says what one does."""

from myofuse.export.writers import auto, estimators, filters, fusion, identified, learned, linear  # noqa: F401
from myofuse.export.writers.outputs import write_outputs
from myofuse.export.writers.registry import Frame, write

__all__ = ["Frame", "write", "write_outputs"]
