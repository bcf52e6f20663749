"""The release number, kept low in the package so that every layer can record it."""

VERSION = "0.3.0"
