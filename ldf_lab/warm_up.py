"""Compile and cache every kernel, so that no panel waits for numba: python -m ldf_lab.warm_up"""

import numpy as np

import ldf_lab as ldf
from ldf_lab.interrupts import interruptible
from ldf_lab.models.lattice_kernel import compute_profile_features
from ldf_lab.numerics.kernel_cache import note_complete, saved_in


def warm_up() -> None:
    """The ring's cloning comes first: the opening panel compiles its own exact answer meanwhile."""
    ring = ldf.TASEP(6, 3)
    coin = ldf.MarkovChain([[0.5, 0.5], [0.5, 0.5]], [0, 1])
    for guided in (False, True):
        ldf.Cloning(ring, -1, clones=4, guided=guided).step()
    ldf.exact_mu(ring, 1)
    ldf.finite_time_mu(coin, 1, 2)
    ldf.sample_directly(coin, 2, 2)
    ldf.Cloning(ldf.LorentzGas(), -1, clones=4).step()
    ldf.Cloning(ldf.JumpProcess([[0, 1], [1, 0]], [0, 1]), -1, clones=4).step()
    lattice = ldf.Lattice("10", [ldf.Rule("10", "01", rate=1, q=1)])
    ldf.Cloning(lattice, -1, clones=4).step()
    compute_profile_features(np.zeros((1, 2), np.int8))
    ldf.exact_mu(ldf.TASEP(500, 1).as_finite(), 1)  # a long, thin matrix has kernels of its own


if __name__ == "__main__":
    try:
        with interruptible():
            warm_up()
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    if not (folders := saved_in()):
        raise SystemExit("No folder could keep the kernels; set NUMBA_CACHE_DIR to a writable one.")
    note_complete()
    print("The compiled kernels are in", " and ".join(map(str, folders)))
