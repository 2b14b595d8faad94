"""The paper's step on a vectorised NumPy TASEP, run by the SMC library `particles`.

Runs in an environment of its own, because `particles` pins an older NumPy.
Prints the clone-steps a second and the estimate of μ, as JSON.
"""

import json
import sys
import time

import numpy as np
import particles


class TiltedRing(particles.FeynmanKac):
    def __init__(self, sites, count, lam, steps):
        super().__init__(T=steps)
        self.sites, self.count, self.lam = sites, count, lam
        self.rng = np.random.default_rng(0)

    def M0(self, clones):
        row = np.arange(self.sites) < self.count
        return self.rng.permuted(np.tile(row, (clones, 1)), axis=1)

    def M(self, t, previous):
        mobile = previous & ~np.roll(previous, -1, axis=1)
        number = mobile.sum(axis=1)
        hop = number * np.exp(self.lam) / self.sites / self.k(number)
        movers = np.flatnonzero(self.rng.random(len(previous)) < hop)
        rank = self.rng.integers(number[movers])
        site = (mobile[movers].cumsum(axis=1, dtype=np.int16) > rank[:, None]).argmax(axis=1)
        moved = previous.copy()
        moved[movers, site] = False
        moved[movers, (site + 1) % self.sites] = True
        return moved

    def logG(self, t, previous, current):
        return np.log(self.k((current & ~np.roll(current, -1, axis=1)).sum(axis=1)))

    def k(self, mobile):
        return 1 + mobile * np.expm1(self.lam) / self.sites


def run(sites, count, lam, clones, steps):
    model = TiltedRing(sites, count, lam, steps)
    smc = particles.SMC(fk=model, N=clones, resampling="systematic", ESSrmin=1.0, collect="off")
    begun = time.perf_counter()
    smc.run()
    return {"rate": clones * steps / (time.perf_counter() - begun), "mu": smc.logLt / steps}


if __name__ == "__main__":
    settings = json.loads(sys.argv[1])
    run(**{**settings, "steps": 20})  # compiles the resampler
    print(json.dumps(run(**settings)))
