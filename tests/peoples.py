"""Populations that hold the same short haplotypes at different frequencies, as people's do, and their mixtures."""

import numpy as np

import pbwt_tunnels as pt


class Peoples:
    """A lower `diversity` has drifted further. There are 100 sites in a cM."""

    def __init__(self, seed, cm=50, **diversity):
        self.rng, self.sites = np.random.default_rng(seed), 100 * cm
        self.kinds = (self.rng.random((self.sites, 40)) < self.rng.uniform(0.1, 0.9, (self.sites, 1))).astype(np.int8)
        old = self.rng.dirichlet(np.full(40, 0.7), self.sites // 25)
        drifted = {name: self.rng.gamma(old * amount) + 1e-12 for name, amount in diversity.items()}
        self.totals = {name: np.cumsum(f / f.sum(axis=1, keepdims=True), axis=1) for name, f in drifted.items()}

    def draw(self, name, samples):
        """(sites, samples, 2)."""
        kind = (self.rng.random((self.sites // 25, 2 * samples, 1)) > self.totals[name][:, None, :-1]).sum(axis=2)
        return np.take_along_axis(self.kinds, kind.repeat(25, axis=0), 1).reshape(self.sites, -1, 2)

    def admixed(self, samples, **shares):
        """Also (sites, haplotypes) of the names of their sources."""
        pieces = np.cumsum(self.rng.random((self.sites, 2 * samples)) < 8 / 10_000, axis=0)
        truth = np.take_along_axis(self.rng.choice(len(shares), pieces.shape, p=list(shares.values())), pieces, 0)
        return np.choose(truth.reshape(self.sites, -1, 2), [self.draw(n, samples) for n in shares]), np.array(
            [*shares]
        )[truth]

    def panel(self, missing="error", **groups):
        """Each group is a number of samples, or their alleles. Also the dict of their populations."""
        groups = {name: self.draw(name, own) if isinstance(own, int) else own for name, own in groups.items()}
        names = {f"{name}{n}": name for name, own in groups.items() for n in range(own.shape[1])}
        labels = {"sample_names": names, "ref": "A", "alt": "G", "genetic_map": np.arange(self.sites) / 100}
        alleles, positions = np.hstack(list(groups.values())), 10_000 * np.arange(1, self.sites + 1)
        return pt.Panel.from_haplotypes(alleles, positions, missing=missing, **labels), names


def painted(ancestry):
    return np.array(ancestry.populations)[ancestry.to_array()]
