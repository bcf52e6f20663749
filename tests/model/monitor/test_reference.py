import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import myofuse as mf
from myofuse.model.monitor._monitor_kernels import watch
from myofuse.model.monitor.reference import nearest
from myofuse.signals.archive import write_archive
from tests.model.monitor.sessions import fitted, trial
from tests.support import assert_close


def test_the_kernel_agrees_with_pandas_and_scipy():
    runtime = fitted()._runtime
    reference = runtime.reference
    frames = runtime.frontend.run(trial(2))[0].values
    none = np.empty((len(frames), 0))
    rows = watch(frames, *runtime.tables, none, none, runtime._start.copy())
    readings = pd.DataFrame(runtime.extractor.read(frames))
    means = [readings.ewm(alpha=1 - np.exp(-0.02 / s), ignore_na=True).mean() for s in (0.1, 0.5)]
    levels = np.hstack(means)[reference.frames_of(len(rows))]
    assert_close(rows[:, :-2], levels)
    distances = cdist(reference.features(levels), reference.vectors).min(axis=1) / np.sqrt(12)
    assert_close(rows[:, -2], distances, 1e-5)


def test_nearest_passes_over_what_is_not_measured():
    known = np.array([[0.0, 9, 0], [3, 0, 4]])
    distances, rows = nearest(np.array([[0, np.nan, 1], [3, 0, np.nan]]), known)
    assert rows.tolist() == [0, 1]
    assert_close(distances, np.array([np.sqrt(0.5), 0]))


def test_what_is_kept_of_a_long_training_with_many_channels_is_small(tmp_path):
    long = trial(0, 150)
    wide = {f"emg{k}_{name}": long[name] for k in range(5) for name in long.match("emg*")}
    model = mf.fit({**wide, "force": long["force"]}, target="force", emg="emg*", recipe="envelope")
    experience = model.experience
    assert (
        sum(
            x.nbytes
            for x in (experience.vectors, experience.outcomes, experience.held_out_distances)
        )
        < 145e3
    )
    write_archive(experience, tmp_path / "experience")
    assert (tmp_path / "experience").stat().st_size < 150e3
