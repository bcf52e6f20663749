"""Reading TOML as people save it: from Notepad, or pasted from a web page or from Word."""

import re
import tomllib
from pathlib import Path
from typing import Any

from myofuse.io.decoding import read_text
from myofuse.signals.errors import FileFormatError

BACKSLASHES = (
    "Within double quotes a backslash starts a code, such as \\t for a tab. Write a Windows path "
    "with forward slashes, or in single quotes: 'C:\\data\\trial1.csv'."
)
_STRING_OR_COMMENT = r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|\#.*'''
_ODD_SPACE = re.compile(rf"({_STRING_OR_COMMENT})|[\u00a0\u2000-\u200b\u202f\u3000]")


def read_toml(file: Path) -> dict[str, Any]:
    """Return a file's content. Outside quotes, a no-break space and its kin count as spaces."""
    text = _ODD_SPACE.sub(lambda found: found[1] or " ", read_text(file))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        lines = text.split("\n")
        line = lines[int(place[1]) - 1 if place else -1]
        raise FileFormatError(
            f"{file} is not valid TOML: {error}. {_cause(line)}".strip()
        ) from error


def _cause(line: str) -> str:
    if re.search("[“”‘’„]", line):
        return "That line has curly quotes. Replace them with straight ones."
    return BACKSLASHES if "\\" in line else ""
