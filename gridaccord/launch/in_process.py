"""A quiet run in this process and without a report, as tests and benchmarks make them."""

from functools import partial

from gridaccord.launch.simulate import run_simulation

run_in_process = partial(run_simulation, processes=False, view="quiet", report=False)
