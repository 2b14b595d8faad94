"""``clone``: one estimate of μ."""

from typing import Any

from ldf_lab.methods.batch import Run
from ldf_lab.methods.defaults import RunPlanner, validate_options
from ldf_lab.methods.diagnostics import warn
from ldf_lab.models.protocol import Model


def clone(
    model: Model,
    lam: float,
    clones: int | None = None,
    duration: float | None = None,
    seed: Any = 0,
    selection: str = "systematic",
    guided: Any = None,
    **options: Any,
) -> Run:
    """Estimate μ(λ) by cloning.

    Parameters
    ----------
    model : Model
        A built-in model, or any object with ``start`` and ``advance``.
    lam : float
        The tilt λ.
    clones : int, optional
        The size L of the population. By default it is 1000, or 100 if the library chooses the guide
        of a ring or a matrix.
    duration : float, optional
        The length of the run in the model's own time: steps, or continuous time. By default the
        run continues for as long as more time improves it.
    guided : optional
        By default, a model that has a guide gets it if plain cloning is not accurate.
        ``False`` is the paper's algorithm, however it fares. Other values are as for ``Cloning``.
    seed, selection
        As for ``Cloning``.
    **options
        ``interval``, ``transient``, ``record`` and ``record_every``, as for ``Cloning``.

    Returns
    -------
    Run
        Its ``guided``, ``clones``, ``interval`` and ``duration`` say what was chosen. One that
        cannot be trusted says why in ``.warnings`` and in a ``CloningWarning``.

    Notes
    -----
    The first attempt has no guide. It lasts 10,000 units of time, at least 50 sweeps on a ring,
    and 2000 intervals for a ``JumpProcess``.

    For a ring, a chain or a jump process, that attempt is *accurate* if it is within 1% of the
    exact μ, or within three standard errors and 2.5% without a warning. For a model of your own it
    is accurate if it does not warn and its estimated bias is under 1%. A run with a recording is
    judged more leniently, because a guide rules out the end-time view.

    If a few clones of your own model take nearly all the weight, the run is repeated with a tenth
    of the interval, provided that ten short moves of the model match one long move.

    A default duration is doubled, up to five times and 40,000 cycles, while the run drifts, is
    noisy or misses the exact μ.

    Examples
    --------
    >>> ring = ldf.TASEP(sites=100, particles=50)
    >>> run = ldf.clone(ring, -0.1)
    >>> print(f"{run.mu:.4f}, exact {ldf.exact_mu(ring, -0.1):.4f}", run.guided)
    -0.0099, exact -0.0099 True
    """
    validate_options("clone", options)
    options |= {"clones": clones, "seed": seed, "selection": selection, "guided": guided}
    run = RunPlanner(model, lam, duration, options).run()
    for concern in run.warnings:
        warn(concern)
    return run
