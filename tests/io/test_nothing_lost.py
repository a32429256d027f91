"""Full disks, racing writers and kills."""

import errno
import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tvb_ext_rhythms import io
from tvb_ext_rhythms._utils import files

posix = pytest.mark.skipif(os.name != "posix", reason="needs limits on file size, and signals")


def run(code, folder):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


@pytest.fixture(params=["this drive", "FAT"])
def drive(request, monkeypatch):
    def refuse(*arguments, **keywords):
        raise OSError(errno.EPERM, "Operation not permitted")

    if request.param == "FAT":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
        monkeypatch.setattr(os, "link", refuse)


@posix
def test_every_writer_survives_a_disk_that_fills_at_any_point(tmp_path):
    done = run(
        """
        import gc, os, resource
        from pathlib import Path
        import mne, numpy as np, pytest
        from tvb_ext_rhythms import connectome, io

        values = np.random.default_rng(0).random((3, 2000))
        info = mne.create_info(["Cz", "Pz", "Oz"], 250, "eeg")
        eeg = io.from_mne(mne.io.RawArray(1e-5 * values, info, verbose=False))
        brain = connectome.from_arrays(values.reshape(-1, 30)[:30])
        unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
        os.mkdir("out")
        for write, item, name in [
            (io.save, eeg, "a.nc"), (io.save_eeg, eeg, "a.edf"), (io.save_eeg, eeg, "a_eeg.fif"),
            (io.write_connectivity, brain, "a.zip"),
        ]:
            write(item, path := Path("out", name))
            before = path.read_bytes()
            for room in (0, 300, len(before) // 2, len(before) - 1):
                resource.setrlimit(resource.RLIMIT_FSIZE, (room, unlimited[1]))
                with pytest.raises(OSError, match=f"{name} was not written. Free some space"):
                    write(item, path, overwrite=True)
                resource.setrlimit(resource.RLIMIT_FSIZE, unlimited)
                assert os.listdir("out") == [name] and path.read_bytes() == before
            path.unlink()
        gc.collect()
        io.save(eeg, "after.nc")
        """,
        tmp_path,
    )
    assert done.returncode == 0, done.stderr
    assert io.load(tmp_path / "after.nc").data.shape == (2000, 1, 3, 1)


@pytest.mark.parametrize("writer", [files.writing, files.writing_stream])
def test_the_later_of_two_writers_is_refused(tmp_path, drive, writer):
    first, path = io.as_time_series(np.arange(9.0), 100), tmp_path / "run.nc"

    def overtaken():
        with writer(path) as draft:
            (draft.write_bytes if writer is files.writing else draft.write)(b"second")
            io.save(first, path)

    with pytest.raises(FileExistsError, match="overwrite=True"):
        overtaken()
    assert_array_equal(io.load(path).data, first.data)
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_gets_the_usual_permissions_and_any_length_of_name(tmp_path, drive):
    path, plain = tmp_path / "new" / f"{'x' * 250}.nc", tmp_path / "plain"
    io.save(io.as_time_series(np.arange(9.0), 100), path)
    plain.touch()
    assert path.stat().st_mode == plain.stat().st_mode


@posix
def test_what_a_kill_leaves_is_visible_and_goes_with_the_next_write(tmp_path):
    run(
        """
        import os
        from tvb_ext_rhythms._utils.files import writing, writing_stream
        with writing("a.edf") as draft, writing_stream("b.nc") as stream:
            draft.write_text("half"), stream.write(b"half"), stream.flush()
            os.kill(os.getpid(), 9)
        """,
        tmp_path,
    )
    left = [path.name for path in tmp_path.iterdir()]
    assert left
    assert all(name.startswith("unfinished-") for name in left)
    with files.writing(tmp_path / "c") as draft:
        draft.touch()
    assert os.listdir(tmp_path) == ["c"]  # noqa: PTH208


def test_a_draft_of_another_computer_is_left_for_a_day(tmp_path):
    fresh, stale = (tmp_path / f"unfinished-00000000-999999999-{x}.tvb-rhythms" for x in "ab")
    fresh.mkdir(), stale.mkdir()
    os.utime(stale, (0, 0))
    with files.writing(tmp_path / "c") as draft:
        draft.touch()
    assert (fresh.exists(), stale.exists()) == (True, False)
