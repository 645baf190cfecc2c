"""Each of these once hung or aborted the interpreter, so they run in a process of their own."""

import textwrap

import pytest
from processes import run_python

PRELUDE = """
import concurrent.futures, multiprocessing
import fullrd

def last_state(b):
    model, domain = fullrd.load_model("barkley", b=b), fullrd.Domain(length=40, width=5, dx=0.1)
    return fullrd.simulate(model, domain, fullrd.box_wave(model, domain, 0.5), 1).state.tobytes()

values = [0.02, 0.03, 0.04, 0.05]
alone = list(map(last_state, values))
"""


@pytest.mark.parametrize("layer", ["default", "workqueue"])
def test_forked_processes_and_threads_give_the_same_bits_after_a_run(layer):
    script = """
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert pool.map_async(last_state, values).get(120) == alone
        with concurrent.futures.ThreadPoolExecutor(4) as threads:
            assert list(threads.map(last_state, values)) == alone
    """
    settings = {"NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "2"}
    done = run_python(PRELUDE + textwrap.dedent(script), **settings)
    assert done.returncode == 0, done.stderr
