"""Large deviations and the cloning algorithm of Giardinà, Kurchan and Peliti (2006).

The widgets are in ``ldf_lab.panels``; importing this package does not load them.
The examples in ``help()`` assume ``import numpy as np`` and ``import ldf_lab as ldf``.
"""

# Lazy, so that the command starts its server without loading NumPy or numba. "X as X" tells type
# checkers that X is public.
lazy from .methods.batch import Run as Run
lazy from .methods.clone import clone as clone
lazy from .methods.cloning import Cloning as Cloning, Cycle as Cycle
lazy from .methods.converge import Convergence as Convergence, converge as converge
lazy from .methods.cumulants import cumulants as cumulants
lazy from .methods.diagnostics import CloningWarning as CloningWarning
lazy from .methods.direct import Samples as Samples, sample_directly as sample_directly
lazy from .methods.exact import (
    Eigenvectors as Eigenvectors,
    cloning_factors as cloning_factors,
    driven as driven,
    eigenvectors as eigenvectors,
    exact_mu as exact_mu,
    finite_time_mu as finite_time_mu,
    modified_matrix as modified_matrix,
    spectrum as spectrum,
    tilted_matrix as tilted_matrix,
)
lazy from .methods.independent_runs import Average as Average, average as average
lazy from .methods.lattice import Lattice as Lattice
lazy from .methods.learn_guide import LearntGuide as LearntGuide, learn_guide as learn_guide
lazy from .methods.legendre import RateFunction as RateFunction, rate_function as rate_function
lazy from .methods.recording import Recording as Recording
lazy from .methods.selection import ExtinctionError as ExtinctionError
lazy from .methods.shocks import (
    Shock as Shock,
    SpaceTime as SpaceTime,
    shock_theory as shock_theory,
    space_time as space_time,
)
lazy from .methods.sweep import Curve as Curve, sweep as sweep
lazy from .methods.symmetry import (
    Fit as Fit,
    SymmetryCheck as SymmetryCheck,
    fit_polynomial as fit_polynomial,
    symmetry_check as symmetry_check,
)
lazy from .methods.ulam import ulam_mu as ulam_mu
lazy from .models.chain import MarkovChain as MarkovChain
lazy from .models.jump import JumpProcess as JumpProcess
lazy from .models.lattice_rules import Rule as Rule
lazy from .models.lorentz import (
    Flights as Flights,
    LorentzGas as LorentzGas,
    Trajectory as Trajectory,
)
lazy from .models.protocol import Model as Model
lazy from .models.tasep import TASEP as TASEP

__version__ = "0.6.0"

__all__ = [name for name in dir() if not name.startswith("_")]
