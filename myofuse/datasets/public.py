"""Public data sets, as recordings that are ready to fit.

Files are taken from the folder that the environment variable MYOFUSE_DATA names. Where it is not
set, they are downloaded once into the user's cache folder and checked against their SHA-256.
"""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from myofuse.datasets import downloads
from myofuse.io.formats.recognition import read_blocks
from myofuse.io.reading import read
from myofuse.signals.arrays import one_of
from myofuse.signals.errors import MyofuseWarning
from myofuse.signals.progress import track
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal

_NO_LICENCE = "None stated. Ask the authors before you pass the data on."


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    """The trials of a public data set, the roles of their channels, and whom to credit.

    Attributes
    ----------
    name : str
        The set's short name.
    recordings : tuple of Recording
        One a trial, each with the trial's name.
    target : str
        The channel to estimate.
    emg : tuple of str
        The channels to estimate it from.
    citation, licence : str
        Whom to credit, and the terms of use.
    """

    name: str
    recordings: tuple[Recording, ...]
    target: str
    emg: tuple[str, ...]
    citation: str
    licence: str

    @property
    def roles(self) -> dict[str, Any]:
        """The keywords for a fit: ``mf.fit(data.recordings, **data.roles)``."""
        return {"target": self.target, "emg": list(self.emg)}

    def __repr__(self) -> str:
        return (
            f"<Dataset {self.name!r}: {len(self.recordings)} recordings, {self.target} from "
            f"{', '.join(self.emg)}>\n  Cite: {self.citation}\n  Licence: {self.licence}"
        )


def load_grip(*trials: str) -> Dataset:
    """Load ball squeezes: eight raw Myo armband channels and a force sensor, at 200 Hz.

    Parameters
    ----------
    *trials : str
        Any of ``"v1"`` to ``"v7"`` and ``"v3_2"``. All eight by default.
    """
    emg = tuple(f"emg{number}" for number in range(1, 9))
    names = {name: name for name in emg} | {"force": "Force"}
    files = _fetched("grip", trials, prefix="recording_force_")
    return Dataset(
        name="grip",
        recordings=tuple(_renamed(read(file, rate=200), names, trial) for trial, file in files),
        target="force",
        emg=emg,
        citation="B. Dutra, Federal University of Pará; github.com/brunoodutra/My_Thesis",
        licence=_NO_LICENCE,
    )


def load_arm(*trials: str) -> Dataset:
    """Load planar isometric hand force, ``Fx`` and ``Fy`` at 100 Hz, and seven muscles at 1 kHz.

    The target is ``Fx``. The file's eighth muscle, lTRI, repeats sTRI and is left out.

    Parameters
    ----------
    *trials : str
        A direction from 1 to 12 and a repetition from 1 to 4, as in ``"d12r4"``. All by default.
    """
    emg = ("aDEL", "pDEL", "lBIC", "sBIC", "sTRI", "BRA", "mPEC")
    names = {name: f"muscle.{name}" for name in emg} | {"Fx": "force1", "Fy": "force2"}
    ((_, file),) = _fetched("arm", ())
    cells = {
        "d{}r{}".format(*block.name.split(",")): Recording(
            {c.name: Signal(c.values, c.rate or 0.0) for c in block.channels}
        )
        for block in read_blocks(file, None)
    }
    return Dataset(
        name="arm",
        recordings=tuple(_renamed(cells[t], names, t) for t in _chosen(trials, cells)),
        target="Fx",
        emg=emg,
        citation=(
            "G. De Venuto and M. Tartarotti; "
            "github.com/giuseppedevenuto/Myoelectric_control_of_isometric_force"
        ),
        licence=_NO_LICENCE,
    )


def load_ankle(*trials: str) -> Dataset:
    """Load tibialis anterior EMG with ankle torque, the target, and angle, at 2 kHz.

    Parameters
    ----------
    *trials : str
        ``"PL_50_01"``, ``"PL_50_02"``, ``"Ref_Long_01"`` or ``"Ref_Long_02"``. All by default.
    """
    names = {"tibialis_anterior": "EMG_TA", "torque": "Torque", "angle": "Angle"}
    return Dataset(
        name="ankle",
        recordings=tuple(_renamed(read(f), names, trial) for trial, f in _fetched("ankle", trials)),
        target="torque",
        emg=("tibialis_anterior",),
        citation="Tecchio et al., J. Appl. Physiol., doi:10.1152/japplphysiol.00845.2023",
        licence="Apache-2.0",
    )


def load_knee(*trials: str) -> Dataset:
    """Load four thigh muscles and a knee goniometer, at 1 kHz.

    Flexion is negative for 1A, 3N and 4N, and positive for the others.

    Parameters
    ----------
    *trials : str
        A subject and a task, as in ``"1Nmar"``. Subjects 1N, 3N, 4N and 5N are healthy, and 1A to
        5A have a knee abnormality. The tasks are walking (``mar``), standing flexion (``pie``) and
        seated extension (``sen``). All 27 by default.
    """
    emg = ("rectus_femoris", "biceps_femoris", "vastus_medialis", "semitendinosus")
    recordings = []
    for trial, file in _fetched("knee", trials):
        with warnings.catch_warnings(action="ignore", category=MyofuseWarning):  # kept as notes
            recording = read(file, rate=1000)
        names = dict(zip((*emg, "knee"), recording, strict=False))  # some files are in Spanish
        recordings.append(_renamed(recording, names, trial))
    return Dataset(
        name="knee",
        recordings=tuple(recordings),
        target="knee",
        emg=emg,
        citation="Sanchez and Sotelo, EMG dataset in Lower Limb, UCI Machine Learning Repository",
        licence="CC BY 4.0, according to a mirror",
    )


def load_wiener_hammerstein() -> Dataset:
    """Load the Wiener–Hammerstein benchmark: a circuit's input ``u`` and output ``y``, at 51.2 kHz.

    It holds no EMG; `Dataset.emg` names the input. The two recordings, ``train`` and ``test``, are
    the usual split. Published errors ignore the first 50 samples of the test.
    """
    ((_, file),) = _fetched("sysid", ["WienerHammerBenchmark"])
    whole = read(file)
    u = whole["uBenchMark"]
    y = whole["yBenchMark"]
    split = {"train": slice(5_200, 105_200), "test": slice(105_200, 184_000)}
    return Dataset(
        name="wiener_hammerstein",
        recordings=tuple(
            Recording(
                {
                    "u": Signal(u.values[rows], u.rate, "V"),
                    "y": Signal(y.values[rows], y.rate, "V"),
                },
                name=name,
            )
            for name, rows in split.items()
        ),
        target="y",
        emg=("u",),
        citation="Schoukens, Suykens and Ljung, Wiener-Hammerstein benchmark, SYSID 2009",
        licence=_NO_LICENCE,
    )


def _chosen(trials: Sequence[str], known: Iterable[str]) -> list[str]:
    every = list(known)
    return [one_of("trial", trial, every) for trial in trials] or every


def _fetched(folder: str, trials: Sequence[str], prefix: str = "") -> Iterator[tuple[str, Path]]:
    names = {
        PurePosixPath(name).stem.removeprefix(prefix): name
        for name in downloads.sources()
        if name.startswith(f"{folder}/")
    }
    for trial in track(_chosen(trials, names), f"Loading {folder}"):
        yield trial, downloads.fetch(names[trial])


def _renamed(recording: Recording, names: Mapping[str, str], trial: str) -> Recording:
    """Keep the channels that `names` maps new names to, and the notes that may concern them."""
    dropped = [repr(name) for name in recording if name not in names.values()]
    notes = [note for note in recording.notes if not any(name in note for name in dropped)]
    return Recording({new: recording[old] for new, old in names.items()}, name=trial, notes=notes)
