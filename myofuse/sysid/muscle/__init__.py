"""Physiological models: muscle `activation`, and the `hill` joint model that it drives."""
