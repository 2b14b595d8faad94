"""The field's standard problems, as a user would write them, with their known answers."""

import numpy as np
from scipy import sparse

import ldf_lab as ldf

WEATHER = np.array([[0.8, 0.4], [0.2, 0.6]])
MOTOR = np.array([[0, 1, 8], [10, 0, 0.5], [0.2, 5, 0]])


def weather():
    return ldf.MarkovChain(WEATHER, [0, 1])


def sticky(chance):
    return ldf.MarkovChain([[1 - chance, chance], [chance, 1 - chance]], [0, 1])


def switch(up=0.3, down=0.7):
    """Two states; Q counts the jumps."""
    return ldf.JumpProcess([[0, down], [up, 0]], np.ones((2, 2)))


def switch_mu(lam, up=0.3, down=0.7):
    extra = 4 * up * down * np.expm1(2 * np.asarray(lam))
    return extra / 2 / (np.sqrt((up + down) ** 2 + extra) + up + down)


def motor(speed=1.0):
    """Q is the entropy produced."""
    with np.errstate(invalid="ignore"):
        return ldf.JumpProcess(speed * MOTOR, np.log(MOTOR / MOTOR.T))


def fredrickson_andersen(sites, c=0.3):
    """A spin flips at a rate that counts its up neighbours; Q counts flips. None is all down."""
    old = np.arange(1, 2**sites)[:, None].repeat(sites, axis=1)
    up = (old >> np.arange(sites)) & 1
    rate = (np.roll(up, 1, axis=1) + np.roll(up, -1, axis=1)) * np.where(up, 1 - c, c)
    new, can = old ^ (1 << np.arange(sites)), rate > 0
    rates = sparse.coo_array((rate[can], (new[can] - 1, old[can] - 1)), (2**sites - 1,) * 2)
    return ldf.JumpProcess(rates, rates.astype(bool))


def _open_exclusion(sites=6):
    """Symmetric exclusion between reservoirs at 0.9 and 0.1; Q is the net entry on the left."""
    rates, current = np.zeros((2, 2**sites, 2**sites))
    for old in range(2**sites):
        for site in range(sites - 1):
            if (old >> site & 3) in (1, 2):
                rates[old ^ 3 << site, old] = 1
        rates[old ^ 1, old], current[old ^ 1, old] = (0.1, -1) if old & 1 else (0.9, 1)
        rates[old ^ 1 << sites - 1, old] = 0.9 if old >> sites - 1 else 0.1
    return rates, current


def open_exclusion():
    return ldf.JumpProcess(*_open_exclusion())


def open_exclusion_in_steps(pace=7.0):
    rates, current = _open_exclusion()
    return ldf.MarkovChain(rates / pace + np.diag(1 - rates.sum(axis=0) / pace), current)


class Bead:
    """x → a·x + σ·noise, and Q sums x to the given power."""

    def __init__(self, memory=0.5, noise=0.5, power=1):
        self.memory, self.noise, self.power = memory, noise, power

    def start(self, clones, rng):
        return np.zeros(clones)

    def advance(self, x, lam, time, rng):
        gained = np.zeros(len(x))
        for _ in range(time):
            x = self.memory * x + self.noise * rng.normal(size=len(x))
            gained += x**self.power
        return x, lam * gained

    def mu(self, lam):
        a, variance = self.memory, self.noise**2
        if self.power == 1:
            return lam**2 * variance / (2 * (1 - a) ** 2)
        b = 1 + a**2 - 2 * lam * variance
        return -np.log((b + np.sqrt(b**2 - 4 * a**2)) / 2) / 2 if b >= 2 * a else np.inf


class SkewMap:
    """x → x/0.3 or (x − 0.3)/0.7, and Q sums the log of the slope."""

    def __init__(self, noise=0.0):
        self.noise = noise

    def start(self, clones, rng):
        return rng.random(clones)

    def advance(self, x, lam, time, rng):
        x = (x + self.noise * rng.normal(size=len(x))) % 1
        left = x < 0.3
        return np.where(left, x / 0.3, (x - 0.3) / 0.7), -lam * np.log(np.where(left, 0.3, 0.7))

    def mu(self, lam):
        return np.log(0.3 ** (1 - lam) + 0.7 ** (1 - lam))


class Counter:
    """Clicks at a steady rate, in continuous time."""

    interval = 0.5

    def __init__(self, rate=1.0):
        self.rate = rate

    def start(self, clones, rng):
        return np.zeros(clones, int)

    def advance(self, count, lam, time, rng):
        clicks = rng.poisson(self.rate * time, len(count))
        return count + clicks, lam * clicks

    def mu(self, lam):
        return self.rate * np.expm1(lam)


def true_mu(model, lam):
    return model.mu(lam) if hasattr(model, "mu") else ldf.exact_mu(model, lam)


def height_guide(ring, strength):
    def log_h(states):
        height = np.cumsum(ring.occupancy(states) - ring.density, axis=1)
        return strength * (height.max(axis=1) - height.mean(axis=1))

    return log_h


def wave_guide(ring, strength):
    wave = np.exp(2j * np.pi * np.arange(ring.sites) / ring.sites)
    return lambda states: strength * np.abs((ring.occupancy(states) * wave).sum(axis=1))


def shock_features(occupancy):
    """The height of the jam, and the three longest waves."""
    height = np.cumsum(occupancy - occupancy.mean(), axis=1)
    waves = np.abs(np.fft.rfft(occupancy)[:, 1:4])
    return np.column_stack([height.max(axis=1) - height.mean(axis=1), waves])


def facilitated_flips(spins, c=0.3):
    """The rules of the Fredrickson–Andersen ring, with one move for each up neighbour."""
    for site, up in enumerate(spins):
        flipped = (*spins[:site], 1 - up, *spins[site + 1 :])
        for neighbour in (spins[site - 1], spins[(site + 1) % len(spins)]):
            yield flipped, neighbour * (1 - c if up else c), 1


def queue_moves(arrivals, longest):
    """Service at rate 1; Q counts the departures."""

    def moves(length):
        if length < longest:
            yield length + 1, arrivals, 0
        if length > 0:
            yield length - 1, 1.0, 1

    return moves


def east(size, c=0.3, is_ring=True):
    """A spin flips only if its left neighbour is up; on a line, the first is always free."""

    def moves(spins):
        for site, up in enumerate(spins):
            is_free = spins[site - 1] or (site == 0 and not is_ring)
            yield (*spins[:site], 1 - up, *spins[site + 1 :]), is_free * (1 - c if up else c), 1

    return ldf.JumpProcess.from_moves((1,) * size, moves)


def open_tasep(sites):
    """The TASEP between a full reservoir and an empty one; Q counts the entries."""

    def moves(state):
        padded = (1, *state, 0)
        for bond in range(sites + 1):
            left, right = padded[bond : bond + 2]
            if left > right:
                new = (*padded[:bond], right, left, *padded[bond + 2 :])[1:-1]
                yield new, 1, bond == 0

    return ldf.JumpProcess.from_moves((0,) * sites, moves)


def glauber(size, coupling=1.0):
    """An Ising ring that starts with all its spins up; Q counts the flips."""

    def moves(spins):
        for site, spin in enumerate(spins):
            field = coupling * (spins[site - 1] + spins[(site + 1) % size])
            yield (*spins[:site], -spin, *spins[site + 1 :]), 1 / (1 + np.exp(2 * spin * field)), 1

    return ldf.JumpProcess.from_moves((1,) * size, moves)


class OrnsteinUhlenbeck:
    """dx = −x dt + dW and Q = ∫x dt, both drawn exactly.

    μ is λ²/2. The mean of x is λ in the middle of the histories, and λ/2 at their end.
    """

    interval = 0.5

    def start(self, clones, rng):
        return np.zeros(clones)

    def advance(self, x, lam, time, rng):
        kept = np.exp(-time)
        covariance = [[(1 - kept**2) / 2, 1 - kept], [1 - kept, time]]
        noise, wiener = np.linalg.cholesky(covariance) @ rng.normal(size=(2, len(x)))
        moved = kept * x + noise
        return moved, lam * (wiener - (moved - x))


class Hidden:
    """A model with a matrix that shows only its two methods, and so has no exact answer."""

    def __init__(self, model, lam):
        self.model = model
        self.interval = model.interval_at(lam)

    def __deepcopy__(self, memo):  # nothing in it changes, and its states are slow to copy
        return self

    def start(self, clones, rng):
        return self.model.start(clones, rng)

    def advance(self, states, lam, time, rng):
        known_before = self.model.log_k(states, lam) if hasattr(self.model, "log_k") else 0
        states, log_weights = self.model.advance(states, lam, time, rng)
        return states, log_weights + known_before

    def shown_to_guide(self, states):
        return self.model.shown_to_guide(states)

    def mu(self, lam):
        return ldf.exact_mu(self.model, lam)


KINESIN_RATES = {
    (0, 1): 1.35914641, (0, 5): 0.0190008325, (1, 0): 75.5081338, (1, 2): 190.008325,
    (1, 4): 164643.491, (2, 1): 0.0855037463, (2, 3): 190.008325, (3, 2): 0.0190008325,
    (3, 4): 1.35914641, (4, 1): 0.973247992, (4, 3): 4.83252056e-11, (4, 5): 190.008325,
    (5, 0): 190.008325, (5, 4): 0.0855037463,
}  # fmt: skip


def make_kinesin(counts_steps=False):
    """Liepelt and Lipowsky's motor. Q is the entropy produced, or the net number of steps."""
    rates, gains = np.zeros((2, 6, 6))
    for (old, new), rate in KINESIN_RATES.items():
        rates[new, old] = rate
        gains[new, old] = np.log(rate / KINESIN_RATES[new, old])
    if counts_steps:
        gains[:] = 0
        gains[4, 1], gains[1, 4] = 1, -1
    return ldf.JumpProcess(rates, gains)


def make_ion_channel():
    """Colquhoun and Hawkes's five states; Q is the time in the two open ones."""
    rates = [
        [0, 0.66667, 500, 0, 0],
        [50, 0, 0, 3000, 0],
        [15000, 0, 0, 4000, 0],
        [0, 15, 50, 0, 2000],
        [0, 0, 0, 10, 0],
    ]
    return ldf.JumpProcess(rates, [1, 1, 0, 0, 0], rows=True)


def make_tandem_queues(length, arrivals=0.5):
    """Two queues in a row, with service rates 1 and 0.8; Q counts the departures."""

    def moves(state):
        first, second = state
        yield (min(first + 1, length), second), arrivals, 0
        if first and second < length:
            yield (first - 1, second + 1), 1.0, 0
        if second:
            yield (first, second - 1), 0.8, 1

    return ldf.JumpProcess.from_moves((0, 0), moves)


def list_matrix_models(rng):
    """Yield a name, a chain or a jump process, and some tilts. The last 20 are random."""
    yield "weather", weather(), (-3, 0.1, 1)
    yield "sticky chain", sticky(1e-4), (-0.01, 0.5)
    yield "switch", switch(), (-2, 3)
    yield "motor", motor(), (-1, -0.5, 1)
    yield "kinesin", make_kinesin(), (-1.05, -1, -0.5, 0.05)
    yield "kinesin's steps", make_kinesin(counts_steps=True), (-2, 0.1)
    yield "ion channel", make_ion_channel(), (-100, 1, 100)
    yield "Fredrickson–Andersen", fredrickson_andersen(10), (-0.5, 0.1)
    yield "metastable glass", fredrickson_andersen(10, 0.9), (-1,)
    yield "East", east(10), (-0.1, 0.5)
    yield "Glauber", glauber(8), (-1, 0.3)
    yield "open exclusion", open_exclusion(), (-3, 1)
    yield "open exclusion in steps", open_exclusion_in_steps(), (-3, 0.3)
    yield "open TASEP", open_tasep(8), (-2, 2)
    yield "full queue", ldf.JumpProcess.from_moves(3000, queue_moves(0.5, 3000)), (-1, 0.1)
    yield "two queues", make_tandem_queues(15), (-0.3, 0.1)
    for index in range(20):
        size = rng.integers(2, 12)
        rates = 10 ** rng.uniform(-4, 2, (size, size)) * (1 - np.eye(size))
        gains, lams = rng.integers(-2, 3, (size, size)), rng.uniform(-3, 3, 1)
        if index % 2:
            yield f"stiff process {index}", ldf.JumpProcess(rates, gains), lams
        else:
            counts = rates + np.diag(10 ** rng.uniform(-1, 3, size))
            yield f"chain {index}", ldf.MarkovChain(counts / counts.sum(axis=0), gains), lams


class RingDiffusion:
    """dx = (1.5 + sin x) dt + √0.5 dW on a ring, with Q six times the displacement."""

    interval = 0.3

    def start(self, clones, rng):
        return rng.uniform(0, 2 * np.pi, clones)

    def advance(self, x, lam, time, rng):
        step_count = int(np.ceil(time / 0.01 - 1e-9))
        dt, start = time / step_count, x
        for _ in range(step_count):
            x = x + (1.5 + np.sin(x)) * dt + np.sqrt(0.5 * dt) * rng.normal(size=len(x))
        return x % (2 * np.pi), lam * 6 * (x - start)


class Walker:
    """It gains 1 a step at site 20, and loses 1 a step on the way there from its start at 0."""

    def start(self, clones, rng):
        return np.zeros(clones, int)

    def advance(self, x, lam, time, rng):
        gained = np.select([x == 0, x == 20], [0, 1], -1)
        return np.clip(x + rng.integers(-1, 2, len(x)), 0, 20), lam * gained

    def mu(self, lam):
        moves = sum(np.eye(21)[np.clip(np.arange(21) + step, 0, 20)] for step in (-1, 0, 1)) / 3
        weights = np.exp(lam * np.r_[0, np.full(19, -1), 1])
        return np.log(np.linalg.eigvals(weights[:, None] * moves).real.max())
