"""The headers that acquisition software writes. Each says what the table parser cannot know."""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from itertools import takewhile, zip_longest

from myofuse.io.formats.contents import Alert, Block, rate_of
from myofuse.io.formats.devices import on_counter
from myofuse.io.formats.labels import split_brackets
from myofuse.io.formats.text.capture import MOTIVE_AXES, read_motive, read_qualisys
from myofuse.io.formats.text.cells import Notation, any_number, delimiter_after, sniff
from myofuse.io.formats.text.columns import Heading, read_table
from myofuse.io.formats.text.delimited import (
    MAX_HEADER_LINES,
    find_layout,
    header_and_body,
    read_delimited,
    spread,
    stated_rate,
)
from myofuse.io.formats.text.labview import read_labview
from myofuse.io.formats.text.lines import Text, is_blank
from myofuse.io.formats.text.motion import read_analogs, read_markers, read_storage
from myofuse.io.formats.text.vicon import NAMES_ROW, read_vicon
from myofuse.signals.errors import FileFormatError
from myofuse.signals.units import seconds_in

_UNEXPECTED_HEADER = (
    ArithmeticError,
    AttributeError,
    LookupError,
    RecursionError,
    StopIteration,
    TypeError,
    ValueError,
)
_TRIGNO_FRAME = 0.0135  # seconds; a sensor sends a whole number of samples in each
_NUMBER = r"[+-]?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?"


def read_text(text: Text) -> list[Block]:
    """Read a text file in whichever dialect its first lines show."""
    head = "\n".join(line[:2000] for line in text.head(MAX_HEADER_LINES))
    for maker, sign, reader in _DIALECTS:
        if re.search(sign, head, re.MULTILINE | re.IGNORECASE):
            try:
                return reader(text)
            except FileFormatError:
                raise
            except _UNEXPECTED_HEADER as error:
                raise FileFormatError(
                    f"it looks like an export of {maker}, but its header is incomplete or has been "
                    "edited. Export it again, or cut the header down to one row of names"
                ) from error
    return read_delimited(text)


def _emgworks(text: Text) -> list[Block]:
    label = re.compile(
        rf"Label: (.*?) Sampling frequency: ({_NUMBER}) Number of points: (\d+) "
        rf"(?:X )?start: ({_NUMBER}) Unit: ?(.*?) ?Domain"
    )
    header, *tables = text.split(rb'"?[Xx] ?\[[sS]\]')
    stated = {m[1].strip().casefold(): m for line in header.lines() if (m := label.search(line))}
    layout = find_layout(tables[0] if tables else text)
    headings = [
        Heading(h.name, m[5], any_number(m[2]), any_number(m[4]) or 0.0, length=int(m[3]))
        if (m := stated.get(key := h.name.casefold()) or stated.get(split_brackets(key)[0]))
        else replace(h, rate=None)
        for h in layout.headings
    ]
    return [read_table(layout.body, layout.notation, headings, ragged=True)]


def _discover(text: Text) -> list[Block]:
    header, body, notation = header_and_body(text)
    notation = replace(notation, delimiter=delimiter_after("Application:", "".join(header)))
    rows = [notation.split(line) for line in header]
    at = next(i for i, row in enumerate(rows) if row[0].casefold().startswith("sensor mode"))
    names = rows[at + 1]
    rates = rows[at + 2] if len(rows) > at + 2 else []
    # From version 2, a table of the user's markers may stand to the right of the samples.
    folded = ([cell.casefold() for cell in row] for row in rows[at + 1 :])
    marked = next((row for row in folded if {"type", "label"} <= set(row)), [])
    names = names[: marked.index("type")] if marked else names
    headings = []
    for name, sensor, stated in zip_longest(
        names, spread(rows[at - 1], len(names)), rates[: len(names)], fillvalue=""
    ):
        unit = split_brackets(name)[1]
        rate = any_number(stated.removesuffix("Hz").strip())
        if not rates and unit.endswith("Hz"):  # early versions round it, and give no unit
            rate = _trigno_rate(any_number(unit.removesuffix("Hz").strip()))
            unit = ""
        headings.append(Heading(name, unit, rate if rate and rate > 0 else None, group=sensor))
    return [read_table(body, notation, headings, ragged=True, remarks=bool(marked))]


def _trigno_rate(rounded: float | None) -> float | None:
    exact = round((rounded or 0) * _TRIGNO_FRAME) / _TRIGNO_FRAME
    return round(exact, 4) if rounded and abs(exact - rounded) <= 0.5 else rounded


def _noraxon(text: Text) -> list[Block]:
    """Two rows describe the record or signal. A lone signal's columns are value, or x, y, z."""
    text = text.split(rb'"?(?i:type)[ "]*[\t;,]')[1]
    top = text.head(2)
    cells = Notation(delimiter_after("type", top[0])).split
    stated = dict(zip(map(str.casefold, cells(top[0])), cells(top[1]), strict=False))
    layout = find_layout(text.after(2))
    rate = any_number(stated["frequency"])
    start = any_number(stated.get("begin_time", ""))
    signal = stated["name"] if stated["type"].startswith("signal") else ""
    headings = []
    for h in layout.headings:
        if h.name.casefold() == "time":
            headings.append(Heading(h.name, stated.get("time_units", "")))
        elif signal:
            name = signal if h.name.casefold() in ("value", "") else f"{signal}.{h.name}"
            headings.append(Heading(name, stated.get("units", ""), rate, start or 0.0))
        else:
            is_note = h.name.casefold() in ("activity", "marker", "markers")
            headings.append(Heading(h.name, h.unit, rate, start or 0.0, is_note=is_note))
    return [read_table(layout.body, layout.notation, headings)]


def _opensignals(text: Text) -> list[Block]:
    header, body, notation = header_and_body(text)
    line = next(line for line in header if "{" in line)
    devices = json.loads(line[line.index("{") : line.rindex("}") + 1])
    headings = []
    for address, device in sorted(devices.items(), key=lambda item: item[1].get("position", 0)):
        names = [str(name) for name in device["column"]]
        rate = float(device["sampling rate"])
        digital = len(names) - len(device.get("label", device.get("channels", [])))
        unit = "" if device.get("convertedValues") else "ADC counts"
        headings += [
            Heading(n, unit * (i >= digital), rate, group=address) for i, n in enumerate(names)
        ]
    block = read_table(body, notation, headings)
    return [replace(block, channels=on_counter(block.channels, "nSeq"))]


def _labchart(text: Text) -> list[Block]:
    """Each block has its own header. The date and time columns are optional, and have no title."""
    blocks = []
    for part in text.split(rb'"?Interval=')[1:]:
        header = list(takewhile(lambda line: re.match(r'"?\w+=', line), part.lines()))
        body = part.after(len(header))
        sample = [line.split("#")[0] for line in body.head(200)]
        notation = replace(sniff(sample), delimiter=delimiter_after("=", header[0]))
        stated = {row[0]: row[1:] for row in map(notation.split, header)}
        interval, unit = stated["Interval="][0].split()
        rate = rate_of((any_number(interval) or 0) * (seconds_in(unit) or 0))
        titles = stated["ChannelTitle="]
        headings = []
        for title, name, span in zip_longest(
            titles, stated.get("UnitName=", []), stated.get("Range=", []), fillvalue="*"
        ):
            headings.append(Heading(title, span.partition(" ")[2] if name == "*" else name, rate))
        untitled = max((len(notation.split(line)) for line in sample), default=0) - len(titles)
        leading = [Heading("date"), Heading("time")][2 - min(max(untitled, 0), 2) :]
        blocks.append(read_table(body, notation, leading + headings, remarks=True))
    return blocks


def _biometrics(text: Text) -> list[Block]:
    """Read an export whose rate is stated only if a slow channel was brought up to it."""
    header, body, notation = header_and_body(text)
    found = re.search(rf"to ({_NUMBER}) samples per second", "\n".join(header))
    rate = any_number(found[1]) if found else None
    headings = []
    for line in header:
        if channel := re.search(r"(Channel \w+): '(.*)',", line):
            unit = re.search(r"engineering units: ([^,]*),|raw ADC", line)
            unit_name = "" if unit is None else "ADC counts" if unit[1] is None else unit[1].strip()
            headings.append(Heading(channel[2].strip() or channel[1], unit_name, rate))
        elif digital := re.match(r'"?(Digitals? [^:(]*)', line):
            headings.append(Heading(digital[1].strip(), rate=rate))
    counts = [int(n) for n in re.findall(r"(\d+) values(?!.*extrapolated)", "\n".join(header))]
    try:
        block = read_table(body, notation, headings, ragged=True)
    except FileFormatError as error:
        # An extrapolated channel runs on a little beyond the others, and can be spared there.
        overhang = body.after(max(counts, default=0))
        if not (found and counts) or len(overhang.head(1001)) > 1000:
            raise
        block = read_table(replace(body, stop=overhang.start), notation, headings, ragged=True)
        fault = str(error).partition(", which")[0]
        block.notes.append(Alert(f"The rows after the stated {max(counts)} are left out: {fault}."))
    return [_at_one_rate(block)]


def _at_one_rate(block: Block) -> Block:
    """Warn if the lengths of the channels belie the single rate that a header gives."""
    lengths = [len(channel.values) for channel in block.channels]
    if max(lengths) > 1.5 * min(lengths):
        block.notes.append(
            Alert(
                f"The channels have from {min(lengths)} to {max(lengths)} samples, so their rates "
                "may differ, but all are read at one. Export them all at the highest rate."
            )
        )
    return block


def _acqknowledge(text: Text) -> list[Block]:
    """Two lines name each channel and its unit. A row of sample counts may head the numbers."""
    lines = text.head(MAX_HEADER_LINES)
    at, found = next(
        (i, m) for i, x in enumerate(lines) if (m := re.match(rf"({_NUMBER}) (\w+)/sample", x))
    )
    rate = rate_of((any_number(found[1]) or 0) * (seconds_in(found[2]) or 0))
    count = int(lines[at + 1].split()[0])
    described = [line.strip(" \t,;") for line in lines[at + 2 : at + 2 + 2 * count]]
    headings = [Heading(n, u, rate) for n, u in zip(described[::2], described[1::2], strict=True)]
    table = text.after(at + 2 + 2 * count)
    notation = sniff(table.head(200))
    names, second = map(notation.split, table.head(2))
    has_counts = not second[0] or all(re.fullmatch(r"\d+( samples)?", cell) for cell in second)
    times = [Heading("time", names[0])] if len(names) > count else []
    body = table.after(1 + has_counts)
    return [_at_one_rate(read_table(body, notation, times + headings, ragged=True))]


def _megawin(text: Text) -> list[Block]:
    """Each section has a title in brackets. Those that describe the channels have a line each."""
    sections: dict[str, list[Text]] = {}
    for part in text.split(rb'"?\[[A-Za-z]')[1:]:
        title = re.sub(r"[^A-Z]", "", part.head(1)[0].upper())
        sections.setdefault(title, []).append(part.after(1))

    def entries(title: str) -> list[str]:
        lines = (line for part in sections.get(title, [])[:1] for line in part.lines())
        return [line.strip(' \t,;"') for line in lines if not is_blank(line)]

    names = entries("SOURCENAMES")
    units, sides = (
        found if len(found) == len(names) else [""] * len(names)
        for found in map(entries, ("UNITS", "SIDEINFO"))
    )
    rate = stated_rate(entries("DEFINITIONS"))
    headings = [Heading(n, u, rate, group=s) for n, u, s in zip(names, units, sides, strict=True)]
    blocks = []
    for body in sections["DATA"]:
        notation = sniff(body.head(200))
        before = max(len(notation.split(line)) for line in body.head(200)) - len(names)
        blocks.append(read_table(body, notation, [Heading("")] * before + headings))
    return blocks


_DIALECTS: tuple[tuple[str, str, Callable[[Text], list[Block]]], ...] = (
    ("Delsys EMGworks", r'^"?Label: .* Sampling frequency: ', _emgworks),
    ("Trigno Discover", r'^"?Application:.*Trigno Discover', _discover),
    ("Noraxon", r'^"?type[ "]*[\t;,].*begin_time.*frequency', _noraxon),
    ("Vicon Nexus", rf"^\"?\d.*\n(?:.*\n){{1,4}}{NAMES_ROW}", read_vicon),
    ("OpenSignals", r"^# OpenSignals Text File Format", _opensignals),
    ("LabChart", r'^"?Interval=.*\n(?:"?\w+=.*\n){0,12}"?ChannelTitle=', _labchart),
    ("LabVIEW", r'^"?LabVIEW Measurement', read_labview),
    ("OpenSim", r'^[ \t"]*endheader', read_storage),
    ("Motion Analysis", r'^"?PathFileType\b', read_markers),
    ("Motion Analysis", r'^"?Name\b.*\n"?Rate\b.*\n"?Range\b', read_analogs),
    ("OptiTrack Motive", rf'(?:^"*[\t,;].*\n){{3}}(?-i:{MOTIVE_AXES})', read_motive),
    (
        "Qualisys",
        r'(?-i:^"?NO_OF_(?:.*\n){1,200}?"?(?:MARKER|CHANNEL)_NAMES\b)',
        read_qualisys,
    ),
    ("MegaWin", r'^"?\[SOURCE ?NAMES\]', _megawin),
    ("Biometrics", r"^\"?Channel \w+: '.*', \d+ values", _biometrics),
    ("AcqKnowledge", r"^[\d.,]+ \w+/sample.*\n\d+ channels?", _acqknowledge),
)
