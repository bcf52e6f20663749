"""Finding the files of the public data sets: in MYOFUSE_DATA, else downloaded once."""

import json
import logging
import os
from functools import cache
from importlib.resources import files
from pathlib import Path

from myofuse.signals.errors import FileAccessError, MissingFileError, warn


@cache
def sources() -> dict[str, dict[str, str]]:
    """Return the ``url`` and ``sha256`` of each file, by its path within the data folder."""
    listing = files("myofuse.datasets").joinpath("downloads.json").read_text(encoding="utf-8")
    return dict(json.loads(listing))


def fetch(name: str) -> Path:
    """Return the local copy of a file of `sources`."""
    import pooch

    url = sources()[name]["url"]
    sha256 = sources()[name]["sha256"]
    if folder := os.environ.get("MYOFUSE_DATA"):
        file = Path(folder).expanduser() / name
        if not file.is_file():
            raise MissingFileError(
                f"MYOFUSE_DATA is set, but there is no {file}. Save {url} under that name, "
                "or unset MYOFUSE_DATA to have it downloaded."
            )
        if pooch.file_hash(file) != sha256:
            warn(f"{file} differs from the published file, {url}.")
        return file
    file = Path(pooch.os_cache("myofuse")) / name
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)  # pooch would print
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        return Path(pooch.retrieve(url, f"sha256:{sha256}", file.name, file.parent))
    except (OSError, ValueError) as error:
        cause = "its checksum is wrong" if "SHA256" in str(error) else type(error).__name__
        raise FileAccessError(
            f"Cannot download {url} ({cause}). Fetch it another way and save it as {file}, "
            f"or set MYOFUSE_DATA to a folder that holds it as {name}."
        ) from error
    finally:
        logger.setLevel(level)
