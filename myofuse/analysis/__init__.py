"""What is done before and after a fit: normalising, cycles, onsets and explaining a model."""

__all__: list[str] = []
