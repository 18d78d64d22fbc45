"""The cost of third and fourth cumulants, and of a finite memory at ten times the length.

Run `python -m benchmarks.cumulants`. The noise is a two-level fluctuator's, cut off after 20 steps.
"""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

import oqs_quimb as oq

STEP, MEMORY, DECAY = 0.1, 2.0, 4.0
SX, SY, SZ = oq.spin_operators(0.5)


def fluctuator(order: int) -> Callable[..., np.ndarray]:
    """A cumulant of noise that jumps between 1.2 and -0.3, and so has no mean."""
    second, skew = 0.36, 0.9

    def cumulant(*times: float) -> np.ndarray:
        value = second * skew ** (order - 2) * np.exp(-DECAY * (times[0] - times[-1]))
        if order == 4:
            inner = times[1] - times[2]
            value -= 2 * second**2 * np.exp(-DECAY * (times[0] - times[-1] + inner))
        table = np.zeros((2,) * order)
        table[(1,) * order] = value
        return table

    return cumulant


def run(bath: object, steps: int) -> oq.Result:
    times = np.linspace(0, STEP * steps, 11)
    return oq.solve(oq.System(SX), bath, [1, 0], times, method=oq.March(STEP), progress=False)


def timed(bath: object, steps: int) -> tuple[float, oq.Result]:
    start = time.process_time()
    result = run(bath, steps)
    return time.process_time() - start, result


def peak(bath: object, steps: int) -> float:
    tracemalloc.start()
    run(bath, steps)
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size / 1e6


def main() -> None:
    lower = SX - 1j * SY
    jumps = [np.sqrt(0.8 * DECAY) * lower, np.sqrt(0.2 * DECAY) * lower.T]
    whole = oq.FiniteBath([(SZ, np.diag([1.2, -0.3]))], state=np.diag([0.2, 0.8]), jumps=jumps)
    exact = oq.solve(oq.System(SX), whole, [1, 0], np.linspace(0, 200 * STEP, 11)).states
    print("200 steps with a memory of 20")
    for order, stationary in [(2, False), (3, False), (4, False), (4, True)]:
        cumulants = {n: fluctuator(n) for n in range(2, order + 1)}
        bath = oq.CumulantBath([SZ], cumulants, MEMORY, stationary=stationary)
        seconds, result = timed(bath, 200)
        error = np.abs(result.states - exact).max()
        print(f"  to order {order}, {stationary=}: {seconds:5.1f} s, {error:.1e} from exact")
    print("1,000 steps over 100")
    gaussian = oq.BosonBath(SZ, oq.Drude(0.1, DECAY), 5.0, memory=MEMORY)
    for name, noise in [("fourth order", bath), ("Drude bath", gaussian)]:
        ratio = timed(noise, 1000)[0] / timed(noise, 100)[0]
        long, short = peak(noise, 1000), peak(noise, 100)
        print(f"  {name}: {ratio:.1f} times the time; {long:.1f} MB against {short:.1f} MB")


if __name__ == "__main__":
    main()
