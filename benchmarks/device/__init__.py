"""Builds and runs an exported model: on this computer, and on a Cortex-M4F under QEMU."""
