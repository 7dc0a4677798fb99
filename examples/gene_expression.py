"""A model with a two-dimensional state: bursts of mRNA, from which a protein is made.

Between bursts the mRNA decays and the protein follows it. The protein represses its own gene, so
the rate of bursts falls as it rises. A burst lands on a grid of (mRNA, protein) levels.
"""

import numpy as np

import pdmp

GRID = np.array([(mrna, protein) for mrna in (2.0, 4.0) for protein in (0.5, 1.5, 2.5)])


def model(repression=1.0):
    def flow(t, x):
        # Solves mrna' = -2·mrna and protein' = 2·mrna - protein.
        mrna, protein = x.T
        fast, slow = np.exp(-2 * t), np.exp(-t)
        return np.column_stack([mrna * fast, protein * slow + 2 * mrna * (slow - fast)])

    def kernel(x):
        after_burst = x + np.array([2.0, 0.0])
        return np.exp(-((after_burst[:, None, :] - GRID) ** 2).sum(axis=2) / 2)

    return pdmp.Model(
        states=GRID,
        coordinates=["mrna", "protein"],
        flow=flow,
        rate=lambda x: 3 / (1 + repression * x[:, 1]),
        kernel=kernel,
    )
