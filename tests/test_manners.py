"""The package leaves the user's process as it found it."""

import subprocess
import sys
import textwrap


def python(script, folder):
    line = [sys.executable, "-c", textwrap.dedent(script)]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def test_the_bare_import_and_the_help_load_neither_tvb_nor_numba(tmp_path):
    script = """
        import sys, tvb_ext_rhythms, tvb_ext_rhythms.cli
        print(sorted({"tvb", "numba", "mne", "matplotlib"} & set(sys.modules)))
    """
    assert python(script, tmp_path) == "[]\n"


def test_logging_random_state_and_matplotlib_are_left_alone_and_nothing_is_printed(tmp_path):
    script = """
        import logging, random, matplotlib, numpy as np
        logging.basicConfig(filename="mine.log", level=logging.WARNING)
        matplotlib.use("svg")

        def globals_now():
            return (
                list(logging.root.handlers), logging.root.level, dict(matplotlib.rcParams),
                np.random.get_state()[1].tolist(), np.random.get_state()[2], random.getstate(),
                np.geterr(),
            )

        before = globals_now()
        import tvb_ext_rhythms as rhythms
        for name in rhythms.presets.__all__:
            for options in ({"seed": 0}, {"noise": 0, "compiled": False}):
                sim = getattr(rhythms.presets, name)(**options)
                rhythms.simulate(sim.configure(), 10)
        ts = rhythms.simulate(rhythms.presets.griffiths_2020(), 4000)
        rhythms.plots.matrix(rhythms.analysis.plv(ts))
        rhythms.analysis.aec(ts, "gamma")
        rhythms.io.to_mne(ts)
        assert globals_now() == before
        logging.warning("still mine")
    """
    assert python(script, tmp_path) == ""
    assert (tmp_path / "mine.log").read_text() == "WARNING:root:still mine\n"
