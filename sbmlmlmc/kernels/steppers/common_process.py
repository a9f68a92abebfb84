"""A coarse leap, and then a fine leap or an exact path on the same Poisson processes.

Lanes run in step: all the coarse halves, and then all the fine ones.
"""

from sbmlmlmc.kernels.machine.compilation import Hook, inline
from sbmlmlmc.kernels.machine.lanes import Real, some, where
from sbmlmlmc.kernels.machine.record import Record, Rows
from sbmlmlmc.kernels.machine.record_type import call, width_of
from sbmlmlmc.kernels.paths.state import OUT_OF_ROOM, Job, fail, live
from sbmlmlmc.kernels.random.binomial import MOST_INVERTED, inverted, reduced
from sbmlmlmc.kernels.random.generator import ARRIVAL_STREAM, derive, seed, uniform
from sbmlmlmc.kernels.random.poisson import poisson
from sbmlmlmc.kernels.steppers.arrivals import Arrivals, keep, pass_over, use
from sbmlmlmc.kernels.steppers.leaping import Leap, choose_step, complete, propensity

_LENGTH, _PASSED, _TAKEN, _TRIALS, _SHARE, SCRATCH_ROWS = range(6)


class CommonProcess(Record):
    job: Job
    arrivals: Arrivals
    coarse: Leap
    fine: Leap
    is_exact: int
    exact: Hook
    scratch: Rows


def common_process(stepper: CommonProcess) -> None:
    job, arrivals, rows = stepper.job, stepper.arrivals, stepper.scratch
    recording, width = some(live(job.coarse)), width_of(rows)
    if not recording and stepper.is_exact:
        call(stepper.exact)
        return
    leap = stepper.coarse if recording else stepper.fine
    moving = live(leap.path)
    if recording and some(moving & (leap.path.new != 0.0)):
        arrivals.steps = 0
        seed(arrivals.random, 0, derive(job.sample_key[0, 0], ARRIVAL_STREAM))
        for process in range(arrivals.processes):
            arrivals.cursor[process] = 0
    choose_step(leap)
    if recording and arrivals.steps == arrivals.capacity:
        fail(leap.path, OUT_OF_ROOM, moving, arrivals.capacity)
    if leap.path.fault:
        return
    duration = leap.end - leap.path.registers[0]
    for j in range(leap.path.network.channel_count):
        rows[_LENGTH], rows[_PASSED] = where(moving, propensity(leap, j) * duration, 0.0), 0.0
        if not recording:
            rows[_PASSED] = _reveal(stepper, j * width)
        leap.firings[j] = rows[_PASSED] + poisson(rows[_LENGTH], uniform(job.random), job.work)
        for lane in range(width if recording else 0):
            keep(arrivals, j * width + lane, rows[_LENGTH, lane], leap.firings[j, lane])
    arrivals.steps += recording
    complete(leap, moving, job.work)


@inline
def _reveal(stepper: CommonProcess, first: int) -> Real:
    """The kept arrivals within the lengths, which are cut to what lies beyond the coarse half's."""
    job, arrivals, rows = stepper.job, stepper.arrivals, stepper.scratch
    width = width_of(rows)
    for lane in range(width):
        passed, trials, share, beyond = pass_over(arrivals, first + lane, rows[_LENGTH, lane])
        taken = 0.0
        if trials * min(share, 1.0 - share) > MOST_INVERTED:
            taken, trials, share = reduced(trials, share, arrivals.random)
            job.work[0] += 150.0
        rows[_PASSED, lane], rows[_LENGTH, lane] = passed, beyond
        rows[_TAKEN, lane], rows[_TRIALS, lane], rows[_SHARE, lane] = taken, trials, share
    rows[_TAKEN] += inverted(rows[_TRIALS], rows[_SHARE], uniform(job.random))
    for lane in range(width):
        use(arrivals, first + lane, rows[_TAKEN, lane])
    job.work[0] += 60.0 + 13.0 * width
    return rows[_PASSED] + rows[_TAKEN]
