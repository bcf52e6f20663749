"""OpenSim's storage files (.sto, .mot), and Motion Analysis's markers (.trc) and analogs (.anc)."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest

from myofuse.io.formats.contents import Block, cut_short
from myofuse.io.formats.text.cells import Notation, any_number, delimiter_after, sniff
from myofuse.io.formats.text.columns import Heading, read_table
from myofuse.io.formats.text.delimited import find_layout
from myofuse.io.formats.text.lines import Text


def read_storage(text: Text) -> list[Block]:
    """Read an OpenSim table, with the unit that its header gives to angles."""
    header, table = text.split(rb'[ \t"]*(?i:endheader)')[:2]
    about = "\n".join(header.lines()).casefold()
    layout = find_layout(_with_vectors_apart(table.after(1), about))
    flag = re.search(r"indegrees\s*=\s*(yes|no)", about)
    stated = flag or re.search(r"angles are in (degrees|radians)", about)
    unit = "" if stated is None else "deg" if stated[1] in ("yes", "degrees") else "rad"

    def is_angle(name: str) -> bool:
        # The file says how angles are given, but not which columns are angles.
        other = re.search(r"^time$|_t[xyz]|trans|speed|_u$|force|moment|activation|length", name)
        usual = re.search(r"angle|flexion|extension|adduction|rotation|bending|_tilt|_list", name)
        return not (other or "reserve" in name) and ("coordinates" in about or bool(usual))

    units = _written_units(header) | {
        h.name: "s" for h in layout.headings if h.name.lower() == "time"
    }
    headings = [
        replace(h, unit=units.get(h.name, unit * is_angle(h.name.casefold())))
        for h in layout.headings
    ]
    return [read_table(layout.body, layout.notation, headings)]


def _written_units(header: Text) -> dict[str, str]:
    """Return the units that `myofuse.write` put in the header, by column."""
    for line in header.lines():
        if line.startswith("units={"):
            with suppress(ValueError):  # another program's line of that name
                return {name: str(unit) for name, unit in json.loads(line[6:]).items()}
    return {}


def _with_vectors_apart(table: Text, about: str) -> Text:
    """Give each element of a vector or quaternion, which commas join in one cell, a column."""
    kind = re.search(r"datatype=(vec3|quaternion)", about)
    if kind is None:
        return table
    axes = "XYZ" if kind[1] == "vec3" else "WXYZ"
    time, *names = Notation("\t").split(table.head(1)[0])
    header = "\t".join([time, *(f"{name}.{axis}" for name in names for axis in axes)])
    rows = table.data[table.after(1).start : table.stop].replace(b",", b"\t")
    data = b"\n" * (table.line - 1) + f"{header}\n".encode() + rows  # errors keep their lines
    return Text(data, 0, len(data))


def read_markers(text: Text) -> list[Block]:
    """Read a .trc file. Two rows describe it, and each marker's name spans three columns."""
    _, about = text.split(rb'"?DataRate')[:2]
    _, table = about.split(rb'"?Frame#')[:2]
    body = table.after(2)
    notation = sniff(body.head(200))
    keys, values = map(notation.split, about.head(2))
    stated = dict(zip(keys, values, strict=False))
    rate = any_number(stated["DataRate"])
    markers = [name for name in notation.split(table.head(1)[0])[2:] if name]
    axes = [cell[0].upper() for cell in notation.split(table.head(2)[1]) if cell]
    headings = [Heading("Frame#"), Heading("Time", "s")]
    for index, axis in enumerate(axes):
        label = markers[index // 3] if index // 3 < len(markers) else f"point{index // 3 + 1}"
        subject, _, name = label.rpartition(":")
        headings.append(Heading(f"{name}.{axis}", stated.get("Units", ""), rate, group=subject))
    block = read_table(body, notation, headings)
    frames, *block.channels = block.channels
    block.notes += cut_short(len(frames.values), int(stated.get("NumFrames", 0)), "frames")
    return [block]


def read_analogs(text: Text) -> list[Block]:
    """Read an .anc file. Rows of names, rates and ranges head the times and the ADC counts."""
    header, table = text.split(rb'"?Name"?[\t,; ]')[:2]
    body = table.after(3)
    split = Notation(delimiter_after("Name", table.head(1)[0])).split
    (_, *names), (_, *rates), _ = map(split, table.head(3))
    found = re.search(r"PreciseRate:\W+([\d.,]*\d)", "\n".join(header.lines()))
    precise = any_number(found[1]) if found else None
    headings = [Heading("time", "s")]
    for name, cell in zip_longest(names, rates[: len(names)], fillvalue=""):
        rate = any_number(cell)  # in whole hertz
        is_rounded = rate is not None and precise is not None and abs(rate - precise) < 1
        headings.append(Heading(name, "ADC counts", precise if is_rounded else rate))
    return [read_table(body, sniff(body.head(200)), headings)]
