"""The exact cumulants of Q: the derivatives of μ.

Those at a tilt are the untilted ones of the driven process, which ``numerics/perturbation.py``
finds. Rounding errors grow with the order, so all is done twice, with different roundings.
"""

from typing import Any

import numpy as np
import scipy

from ldf_lab.methods.diagnostics import warn
from ldf_lab.methods.exact import Finite, as_finite
from ldf_lab.models.finite import FiniteModel
from ldf_lab.models.tasep import TASEP
from ldf_lab.numerics import validation
from ldf_lab.numerics.perron_vectors import NearlyReducibleError, jittered, refined_twice
from ldf_lab.numerics.perturbation import Process, derivatives

MAX_ORDER = 20
WORST_ERROR = 1e-5  # as a share of a cumulant
NEGLIGIBLE = 1e-9  # as a share of what single moves add to a cumulant


def cumulants(model: Finite, order: int = 4, lam: float = 0.0) -> np.ndarray:
    """The cumulants of Q per unit time, exactly: its mean, its variance and so on, over T.

    They are the derivatives of μ, and come from perturbation theory of the top eigenvalue, so there
    is no step to choose. Where μ has a kink they do not exist, and a ``ValueError`` says so. So
    it does if rounding would leave one of them with fewer than about five digits. If the variance
    cannot be told from 0, a ``CloningWarning`` says so.

    Parameters
    ----------
    model : MarkovChain, JumpProcess, TASEP or Lattice
        A ring may have up to 20 sites.
    order : int
        How many, from 1 to 20.
    lam : float
        The tilt λ. At 0 they describe the ordinary histories, and otherwise the weighted ones.

    Returns
    -------
    ndarray
        μ′(λ), μ″(λ), …, per step, or per unit time for a ``JumpProcess``.

    Notes
    -----
    The calculation is repeated with different rounding, and the two results must agree. A gap
    between the two dominant eigenvalues of under about 10⁻¹² of the fastest rate cannot be told
    from a kink, and is refused too.

    Examples
    --------
    A level fills at the rate 1 and empties at the rate 3. Q counts the departures.

    >>> level = ldf.JumpProcess([[0, 3], [1, 0]], [[0, 1], [0, 0]])
    >>> ldf.cumulants(level).round(5)
    array([0.75   , 0.46875, 0.22266, 0.08643])
    """
    order = validation.whole("order", order, 1, MAX_ORDER)
    lam = validation.number("lam", lam)
    finite = as_finite(model)
    if isinstance(model, TASEP):
        if not model.mean_current:
            return np.zeros(order)
        finite = model.as_finite().merged(model.first_rotations())
    # Where several classes of states share the top eigenvalue, μ follows whichever rises above it.
    (first, allowed), *others = (_of_class(finite, one, lam, order) for one in finite.leaders(lam))
    for other, _ in others:
        differs = np.abs(other - first) > allowed
        if differs.any():
            n = differs.argmax()
            raise ValueError(
                f"μ has a corner at lam={lam:g}, or depends on the start there: the chain is "
                f"reducible, and cumulant {n + 1} is {first[n]:z.6g} in one part and "
                f"{other[n]:z.6g} in another. Use a lam to one side, or keep only states "
                "that can all reach one another"
            )
    return first


def _of_class(model: FiniteModel[Any], members: np.ndarray, lam: float, order: int) -> np.ndarray:
    """Return two rows: the cumulants of one class of states, and the error allowed in each."""
    tilted = model.tilted_process(lam, members)
    lefts, laws = _lefts_and_laws(model, members, lam)
    versions = (tilted, tilted._replace(moves=jittered(tilted.moves)))
    with np.errstate(all="ignore"):  # an overflow makes the two differ
        driven = [_driven(*pair) for pair in zip(versions, lefts, strict=True)]
        # One more than is wanted, since a cumulant that is 0 is judged by its neighbours.
        found, again = (derivatives(*pair, order + 1) for pair in zip(driven, laws, strict=True))
        error = np.abs(found - again)
        single_moves = _of_single_moves(driven[0], laws[0], order + 1)
        neighbours = np.sqrt(np.abs(found[:-2])) * np.sqrt(np.abs(found[2:]))
        allowed = WORST_ERROR * np.fmax(np.abs(found[:-1]), np.r_[single_moves[0], neighbours])
        is_variance_lost = WORST_ERROR * abs(found[1]) < error[1] < NEGLIGIBLE * single_moves[1]
        if is_variance_lost:
            allowed += NEGLIGIBLE * single_moves[:-1]
        is_reliable = (error[:-1] <= allowed) & np.isfinite(found[:-1])
    if not is_reliable.all():
        raise ValueError(
            f"at lam={lam:g}, rounding errors swamp the cumulants from order "
            f"{is_reliable.argmin() + 1} on. Ask for fewer; or, if μ is close to a corner there, "
            "try another lam"
        )
    if is_variance_lost:
        warn(
            f"At lam={lam:g} the variance is too close to 0 for the solver, which is accurate only "
            f"to about {error[1]:.0e}, and the other cumulants may be lost too. Either it is 0, or "
            "Q changes far more slowly than the state does; then merge the states between which "
            "the fast moves go."
        )
    return np.array([found[:-1], allowed])


def _lefts_and_laws(
    model: FiniteModel[Any], members: np.ndarray, lam: float
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The log of the left eigenvector, and left × right, each in two versions."""
    if members.sum() == 1:
        return [np.zeros(1)] * 2, [np.ones(1)] * 2
    top = model.top(lam, members)
    try:
        lefts = refined_twice(top.matrix.transposed(), top.rate)
        rights = refined_twice(top.matrix, top.rate)
    except NearlyReducibleError as error:
        raise ValueError(
            f"μ has a corner at lam={lam:g}, as far as floating point can tell, or the chain "
            "almost falls apart: the gap between its top two eigenvalues is about "
            f"{error.gap:.0e} or less. Try another lam"
        ) from None
    log_laws = np.add(lefts, rights) + top.log_stay
    return list(lefts), list(scipy.special.softmax(log_laws, axis=1))


def _driven(tilted: Process, log_left: np.ndarray) -> Process:
    moves = tilted.moves.rescaled(-log_left)
    if tilted.in_steps:
        moves = moves.with_columns_normalised()
    return tilted._replace(moves=moves)


def _of_single_moves(process: Process, law: np.ndarray, order: int) -> np.ndarray:
    """The size that each cumulant would have if the moves were independent, and none cancelled."""
    flow = law[process.moves.column] * np.exp(process.moves.log)
    sizes = np.array([flow @ np.abs(process.move_gain) ** n for n in range(1, order + 1)])
    if flow.any():  # a stay adds its state's gain, for as long as it lasts
        gain = np.abs(process.state_gain) / flow.sum()
        sizes += [flow.sum() * (law @ gain**n) for n in range(1, order + 1)]
    return sizes
