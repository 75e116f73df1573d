"""Sharing the critic's noisy targets between similar states, as far as the data bear it out.

An index is decided by action gaps that are far below the noise in one transition, so no
state can rely on its own few visits. The targets of one type and action are taken as a Gaussian
process over the features, and replaced by its posterior mean. The process's amplitude and
roughness maximise the likelihood of the replayed targets. So deterministic moves are left as they
are, and features that mean nothing are ignored.
"""

import numpy as np
from scipy.spatial.distance import cdist

from pow_core.model.checks import Floats, Ints

TREND = 10.0
"""The prior variance of a linear trend, relative to that of the curvature around it."""
ROUGHNESS = (1e-5, 3e-3, 1.0)
"""Candidates for the variance that each state has to itself, relative to the same."""
EVIDENCE = 4.0
"""How much lower −2·log likelihood must be for the next rougher candidate to win."""
FEW = 30
"""The transitions from which a state's own variance counts for half."""
AMPLITUDES = np.logspace(-5, 5, 21)
"""Candidates for the process's variance, relative to the noise of one transition."""


def similarity(features: Floats) -> Floats:
    """A Matérn 5/2 kernel plus a linear one, shape (S, S), for ``features`` in [−1, 1]."""
    distance = cdist(features, features) * np.sqrt(5) / 2
    smooth = (1 + distance + distance**2 / 3) * np.exp(-distance)
    return np.asarray(smooth + TREND * (1 + features @ features.T / 4))


def pooling_matrices(kernel: Floats, counts: Ints, means: Floats, variances: Floats) -> Floats:
    """`pooling_matrix` for both actions; each argument but the first has them as a new first axis.

    Where activation can fail, its target follows every kink of the passive one, so that one is a
    further feature.
    """
    passive = pooling_matrix(kernel, counts[0], means[0], variances[0])
    shape = passive @ means[0]
    shape = (shape - shape.mean(axis=0)) / (shape.std(axis=0) + 1e-6)
    kernel = kernel + TREND * shape @ shape.T / shape.shape[1]
    return np.stack([passive, pooling_matrix(kernel, counts[1], means[1], variances[1])])


def pooling_matrix(kernel: Floats, counts: Ints, means: Floats, variances: Floats) -> Floats:
    """The (S, S) matrix that maps one noisy target per state to the pooled ones.

    Args:
        kernel: the `similarity` of the states.
        counts: shape (S,), the transitions behind each target. A state without any gets its
            target from the others.
        means: shape (S, B), B examples of such targets.
        variances: shape (S, B), their variance over the transitions.
    """
    matrix = np.zeros_like(kernel)
    seen = np.flatnonzero(counts)
    if not len(seen):
        return matrix
    counts, means, variances = counts[seen], means[seen], variances[seen]
    shares = counts / counts.sum()
    centred = means - shares @ means
    trust = counts / (counts + FEW)
    noise = variances.max(axis=0) + 1e-6 * (centred**2).mean(axis=0) + 1e-30
    # A state's own variance takes over from the largest one as its transitions mount.
    relative = trust * (variances / noise).mean(axis=1) + 1 - trust
    roots = np.sqrt(counts / relative)
    scaled = roots[:, None] * centred / np.sqrt(noise)
    best = np.inf
    for rank, roughness in enumerate(ROUGHNESS):
        prior = (kernel + roughness * np.eye(len(kernel)))[:, seen] * roots
        spectrum, basis = np.linalg.eigh(roots[:, None] * prior[seen])
        spread = 1 + AMPLITUDES[:, None] * np.maximum(spectrum, 0.0)
        energy = ((basis.T @ scaled) ** 2).mean(axis=1)
        misfit = (energy / spread + np.log(spread)).sum(axis=1) + rank * EVIDENCE
        if misfit[choice := misfit.argmin()] < best:
            best = misfit[choice]
            inverse = (basis * (AMPLITUDES[choice] / spread[choice])) @ basis.T
            matrix[:, seen] = prior @ inverse * roots
    # What the process leaves unexplained goes to the overall mean, so a constant is kept.
    matrix[:, seen] += np.outer(1 - matrix.sum(axis=1), shares)
    return matrix
