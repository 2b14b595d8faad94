"""Exact answers from the tilted matrix Ũ = exp(λJ) ∘ U of a chain or a small ring.

For a jump process, the tilted generator exp(λJ) ∘ W − diag(r) + λ·diag(a) takes its place. These
functions check their arguments and ask the model; the mathematics is in ``models/chain.py``.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy import sparse

from ldf_lab.methods.diagnostics import warn
from ldf_lab.models.chain import MarkovChain
from ldf_lab.models.finite import Bounded, checked_exp
from ldf_lab.models.jump import JumpProcess
from ldf_lab.models.lattice import LatticeProcess
from ldf_lab.models.tasep import TASEP
from ldf_lab.numerics import validation

MAX_SPECTRUM_STATES = 2000
NOTICEABLE_ERROR = 0.01  # of the solver, as a share of μ

Finite = MarkovChain | JumpProcess | TASEP | LatticeProcess


class Eigenvectors(NamedTuple):
    """The outcome of ``eigenvectors``, normalised so that Σ right = Σ left × right = 1.

    Attributes
    ----------
    mu : float
        The log of the eigenvalue; for a ``JumpProcess``, the eigenvalue itself.
    left, right : ndarray
        One value a state. ``right`` is the law at the end of a long tilted run.
    mid_interval : ndarray
        left × right, the law well inside the run.
    """

    mu: float
    left: np.ndarray
    right: np.ndarray
    mid_interval: np.ndarray


def tilted_matrix(model: Finite, lam: float) -> sparse.csr_array:
    """Ũ[new, old] = exp(λJ) ∘ U. At λ = 0 it is the transition matrix U.

    For a ``JumpProcess`` it is the tilted generator.

    Parameters
    ----------
    model : MarkovChain, JumpProcess, TASEP or Lattice
        A ``TASEP`` may have up to 20 sites, and a ``Lattice`` up to 16.
    lam : float
        The tilt λ.

    Examples
    --------
    >>> coin = ldf.MarkovChain([[0.5, 0.5], [0.5, 0.5]], [0, 1])
    >>> ldf.tilted_matrix(coin, np.log(2)).toarray()
    array([[0.5, 1. ],
           [0.5, 1. ]])
    """
    return as_finite(model).tilted_matrix(validation.number("lam", lam))


def cloning_factors(model: Finite, lam: float) -> np.ndarray:
    """Return K, the column sums of ``tilted_matrix(model, lam)``: each state's mean offspring.

    For a ``JumpProcess`` they are r̃ − r + λa, a clone's rate of growth.

    Examples
    --------
    >>> coin = ldf.MarkovChain([[0.5, 0.5], [0.5, 0.5]], [0, 1])
    >>> ldf.cloning_factors(coin, np.log(2))
    array([1., 2.])
    """
    return as_finite(model).cloning_factors(validation.number("lam", lam))


def modified_matrix(model: Finite, lam: float) -> sparse.csr_array:
    """Return U′ = Ũ / K, indexed [new, old], by which clones of ``model`` move at ``lam``.

    For a ``JumpProcess`` it is the generator with the tilted rates, whose columns sum to 0.

    Examples
    --------
    >>> ldf.modified_matrix(ldf.TASEP(4, 2), 1).sum(axis=0)
    array([1., 1., 1., 1., 1., 1.])
    """
    return as_finite(model).modified_matrix(validation.number("lam", lam))


def exact_mu(model: Finite, lam: Any) -> Any:
    """μ(λ) per step, or per unit time for a ``JumpProcess``, for one λ or an array of them.

    A chain's is the log of the top eigenvalue of Ũ, and a jump process's is the top eigenvalue of
    its tilted generator. A ring's comes from the Bethe ansatz, which needs no matrix;
    ``eigenvectors(ring, lam).mu`` diagonalises instead.

    Parameters
    ----------
    model : MarkovChain, JumpProcess, TASEP or Lattice
        A ``TASEP`` may have any size, and a ``Lattice`` up to 16 sites.
    lam : float or array
        The tilt λ.

    Returns
    -------
    float or ndarray
        One μ for each λ. A chain's is right to 10⁻¹², and a jump process's to about 10⁻¹² of its
        fastest rate. A ``CloningWarning`` says if μ is so small that this matters.

    Notes
    -----
    A stiff jump process is solved on each state's own time scale. If the error may still be over
    10⁻⁴ of both μ and the slowest rate that is needed to connect the states, it is refused.

    For a reducible model, μ is the largest of any communicating class.

    Examples
    --------
    >>> ldf.exact_mu(ldf.TASEP(6, 3), [-0.5, 0.5]).round(4)
    array([-0.114 ,  0.1857])
    """
    _require_exact(model)
    lams = validation.finite_array("lam", lam)
    rounded_zero = 1e-15 * np.abs(lams).max(initial=1)  # as np.linspace may leave in a range
    unresolved = []

    def at(value: float) -> float:
        found = model.bounded_mu(value)
        # At a plain zero of μ, such as the symmetry puts at λ = −1, half the tilt is resolved.
        is_suspect = abs(value) > rounded_zero and _is_unresolved(found)
        if is_suspect and _is_unresolved(model.bounded_mu(value / 2)):
            unresolved.append((value, found.error))
        return found.mu

    mu = for_each_tilt(at, lams)
    _warn_about(model, lam, mu)
    if unresolved:
        value, error = unresolved[0]
        warn(
            f"At lam={value:g}, μ is too close to 0 for the solver, which is accurate only to "
            f"{error:.0e}: even its sign may be wrong. Either μ is 0, or Q changes far more slowly "
            "than the state does; then merge the states between which the fast moves go."
        )
    return mu


def quiet_mu(model: Finite, lam: Any) -> Any:
    """As ``exact_mu``, but with no warning: for a panel, which has its own way to speak."""
    return for_each_tilt(lambda value: model.bounded_mu(value).mu, lam)


def driven(model: Finite, lam: float) -> MarkovChain | JumpProcess:
    """The driven process: an ordinary model whose typical histories are this one's rare ones.

    It is the Doob transform. A move's tilted chance or rate is multiplied by left(new)/left(old),
    and a chain's chances are then divided by e^μ. It has the model's states, start and Q. Its
    mean Q per unit time is μ′(λ), its stationary law is ``eigenvectors(model, lam).mid_interval``,
    and its own generating function at x is μ(λ + x) − μ(λ).

    Parameters
    ----------
    model : MarkovChain, JumpProcess, TASEP or Lattice
        A ring may have up to 20 sites. It gives a chain whose states are its rows of 0 and 1.
    lam : float
        The tilt λ.

    Examples
    --------
    It rains on a third of all days. Here is the weather of a year with rain on five days in six.

    >>> weather = ldf.MarkovChain([[0.8, 0.4], [0.2, 0.6]], [0, 1])
    >>> wet = ldf.driven(weather, 1)
    >>> ldf.tilted_matrix(wet, 0).toarray().round(2)
    array([[0.43, 0.11],
           [0.57, 0.89]])
    >>> print((ldf.sample_directly(wet, 365).totals.mean() / 365).round(2))
    0.83
    """
    _require_exact(model)
    return model.driven(validation.number("lam", lam))


def eigenvectors(model: Finite, lam: float) -> Eigenvectors:
    """The top eigenvalue of Ũ with its left and right eigenvectors.

    ``right`` is the law of the state at the end of a long tilted run, and ``mid_interval`` the
    law well inside it (the paper's Remark 2).

    Parameters
    ----------
    model, lam
        As for ``tilted_matrix``.

    Notes
    -----
    Vectors that cannot be found to 10⁻⁶ are refused. That happens if the gap between the two
    dominant eigenvalues is under about 10⁻⁹ of the fastest rate.

    Examples
    --------
    >>> coin = ldf.MarkovChain([[0.5, 0.5], [0.5, 0.5]], [0, 1])
    >>> ldf.eigenvectors(coin, np.log(3)).mid_interval
    array([0.25, 0.75])
    """
    lam = validation.number("lam", lam)
    as_finite(model).require_irreducible("eigenvectors")
    mu, log_left, log_right = model.log_eigenvectors(lam)
    exact_mu(model, lam)  # for its warnings
    log_right -= scipy.special.logsumexp(log_right)
    log_left -= scipy.special.logsumexp(log_left + log_right)
    left = checked_exp(log_left, lam)
    return Eigenvectors(mu, left, np.exp(log_right), np.exp(log_left + log_right))


def spectrum(model: Finite, lam: float) -> np.ndarray:
    """Return every eigenvalue of ``tilted_matrix(model, lam)``, by decreasing real part.

    The model may have up to 2000 states.

    Examples
    --------
    >>> weather = ldf.MarkovChain([[0.8, 0.4], [0.2, 0.6]], [0, 1])
    >>> ldf.spectrum(weather, 0).real
    array([1. , 0.4])
    """
    finite = as_finite(model)
    if finite.size > MAX_SPECTRUM_STATES:
        raise ValueError(
            f"model is too large for its whole spectrum: {finite.size:,} states, and the limit is "
            f"{MAX_SPECTRUM_STATES:,}; exact_mu gives the top eigenvalue"
        )
    values = finite.spectrum(validation.number("lam", lam))
    return values[np.argsort(-values.real, kind="stable")]


def finite_time_mu(model: Finite, lam: Any, duration: Any, start: Any = None) -> Any:
    """ln⟨e^(λQ)⟩ / T after a finite time T, exactly.

    Parameters
    ----------
    model : MarkovChain, JumpProcess, TASEP or Lattice
        A ``TASEP`` may have up to 20 sites, and a ``Lattice`` up to 16.
    lam : float or array
        The tilt λ.
    duration : float or array
        T: a number of steps, or a time for a ``JumpProcess``.
    start : optional
        The first state. For a matrix it is a place, counted from 0, or a label, and by default it
        is uniformly random. For a model made by ``from_moves`` it is one of ``model.states``,
        by default the first. What is not a state may be a law: a chance for each state.

    Returns
    -------
    float or ndarray
        Of shape ``lam.shape + duration.shape``.

    Examples
    --------
    >>> coin = ldf.MarkovChain([[0.5, 0.5], [0.5, 0.5]], [0, 1])
    >>> ldf.finite_time_mu(coin, 1, [1, 10, 100], start=0).round(3)
    array([0.   , 0.558, 0.614])
    """
    finite = as_finite(model)
    durations = validation.finite_array("duration", duration)
    validate = validation.whole if finite.in_steps else validation.positive
    times = np.array([validate("duration", value) for value in durations.flat], float)
    log_law = finite.log_start_law(start)

    def at(value: float) -> np.ndarray:
        mu = finite.log_mean_weights(value, log_law, times) / times
        _warn_about(model, value, np.abs(mu).max(initial=0))
        return mu.reshape(durations.shape)

    return for_each_tilt(at, lam)


def for_each_tilt(function: Callable[[float], Any], lam: Any) -> Any:
    """Apply ``function`` to a number, giving a float, or across an array."""
    lams = validation.finite_array("lam", lam)
    values = np.array([function(float(value)) for value in lams.flat], float)
    values = values.reshape(lams.shape + values.shape[1:])
    return values if values.ndim else float(values)


def as_finite(model: Any) -> MarkovChain | JumpProcess:
    """The model with all its moves listed, or a refusal if it has no matrix."""
    _require_exact(model)
    return model.as_finite()


def _require_exact(model: Any) -> None:
    if isinstance(model, type) or not hasattr(model, "as_finite"):
        raise TypeError(
            f"model must be a MarkovChain, a JumpProcess, a TASEP or a Lattice for an exact "
            f"answer, not {type(model).__name__}; use clone (or ulam_mu for a LorentzGas)"
        )


def _is_unresolved(found: Bounded) -> bool:
    return found.error > NOTICEABLE_ERROR * abs(found.mu)


def _warn_about(model: Finite, lam: Any, mu: Any) -> None:
    """Pass on the model's concerns, once each however many tilts there are."""
    concerns: list[str] = []
    for one_lam, one_mu in np.broadcast(lam, mu):
        concerns += model.concerns_about_mu(one_lam, one_mu)
    for concern in dict.fromkeys(concerns):
        warn(concern)
