"""Independent answers, written without the package."""

import itertools

import numpy as np
from scipy.integrate import solve_ivp

# (sites, particles, alpha): μ at λ = −2, −0.5, 0.5, 2
SMALL_RINGS = {
    (4, 2, 1): [-0.275957882084, -0.135575220431, 0.199803618785, 1.175701297811],
    (6, 3, 1): [-0.181333014159, -0.114029255448, 0.185679896006, 1.133047492641],
    (8, 3, 1): [-0.133170896566, -0.095443012352, 0.169240460141, 1.067043895929],
    (10, 5, 0.5): [-0.051288515676, -0.043344568324, 0.093095489194, 0.703020415167],
}
# particles on 100 sites: N·μ at Λ = −50, −10, −5, −1, 5, 50
LARGE_RINGS = {
    50: [-1.005033585, -0.991513588, -0.851902043, -0.245284783, 1.344937213, 17.405959625],
    30: [-1.005033276, -0.953924983, -0.761412683, -0.206710360, 1.126222956, 14.566879359],
}
# field: μ at λ and at −1−λ, good to 0.003 + 1%
GAS = {
    1: {-0.5: -0.043, 0: 0.0, 0.5: 0.123, 1: 0.310, 2: 0.82},
    2: {-0.5: -0.135, 0: 0.0, 0.5: 0.373, 1: 0.883, 2: 2.06},
}


def gas_table(field):
    both = GAS[field] | {-1 - lam: mu for lam, mu in GAS[field].items()}
    return np.array(sorted(both.items())).T


def ring_matrix(sites, particles, lam, alpha=1.0):
    """Ũ of a ring, straight from the rules."""
    states = list(itertools.combinations(range(sites), particles))
    place = {state: index for index, state in enumerate(states)}
    matrix = np.eye(len(states))
    for old, state in enumerate(states):
        for site in state:
            if (site + 1) % sites not in state:
                new = tuple(sorted({*state, (site + 1) % sites} - {site}))
                matrix[place[new], old] += alpha / sites * np.exp(lam)
                matrix[old, old] -= alpha / sites
    return matrix


def dense_mu(matrix):
    return np.log(np.abs(np.linalg.eigvals(matrix)).max())


def random_chain(seed, size=6, period=1):
    """U and J of an irreducible chain with some forbidden moves; `period` must divide `size`."""
    rng = np.random.default_rng(seed)
    new, old = np.indices((size, size))
    allowed = ((new - old) % period == 1 % period) & (rng.random((size, size)) < 0.7)
    transition = (allowed | (new == (old + 1) % size)) * rng.uniform(0.1, 1, (size, size))
    return transition / transition.sum(axis=0), rng.normal(size=(size, size))


def ode_billiard(state, field, duration, tolerance, radii=(0.39, 0.79), max_step=np.inf):
    """Integrate ẍ = E − (E·ẋ)ẋ numerically, with events; return the state, work and bounces."""
    discs = [(0, 0, radii[0]), *((x, y, radii[1]) for x in (-1, 1) for y in (-1, 1))]

    def motion(_, s):
        return [s[2], s[3], field * (1 - s[2] ** 2), -field * s[2] * s[3], field * s[2]]

    events = [lambda _, s, d=d: np.hypot(s[0] - d[0], s[1] - d[1]) - d[2] for d in discs]
    events += [lambda _, s: 1 - abs(s[0]), lambda _, s: 1 - abs(s[1])]
    for event in events:
        event.terminal, event.direction = True, -1
    now, state, bounces = 0.0, np.r_[state, 0.0], 0
    while now < duration:
        options = {"rtol": tolerance, "atol": tolerance, "events": events, "max_step": max_step}
        solution = solve_ivp(motion, (now, duration), state, "DOP853", **options)
        now, state = solution.t[-1], solution.y[:, -1].copy()
        for index in np.flatnonzero([len(times) for times in solution.t_events]):
            if index < len(discs):
                normal = (state[:2] - discs[index][:2]) / discs[index][2]
                state[2:4] -= 2 * (state[2:4] @ normal) * normal
                bounces += 1
            else:
                state[index - len(discs)] = -np.sign(state[index - len(discs)]) * (1 - 1e-15)
    return state[:4], state[4], bounces


def tight_jam_share(lam):
    """The end-time chance of one tight jam on a long ring, at λ < 0.

    The cars that have left the jam have made k hops in all, in as many ways as k has partitions,
    and the right eigenvector gives each way the weight e^(λk). Euler's product sums these.
    """
    return np.prod(1 - np.exp(lam * np.arange(1, 1000)))
