"""The likeliest path of a hidden Markov chain (Viterbi, 1967)."""

import numpy as np

from pdmp.core.arrays import Array

_MERGED = 120  # samples, over which the best paths from all states have merged


def likeliest_states(log_density: Array, log_transition: Array, linked: Array) -> Array:
    """Maximise Σ_i log p(y_i|s_i) + Σ_i log A(s_{i-1}, s_i) over the (n,) states s.

    The log densities are (n, states), and the chain starts afresh wherever `linked` is False.

    The recursion v_i(b) = max_a [v_{i-1}(a) + log A(a, b)] + log p(y_i|b) is sequential. So the
    samples are cut into about √n windows, which advance side by side. A first sweep over the end
    of each window gives its final scores, and a second starts from those of the window before.
    """
    count, states = log_density.shape
    length = min(max(int(count**0.5), _MERGED), count)
    windows = -(-count // length)
    padding = windows * length - count
    density = np.pad(log_density, [(0, padding), (0, 0)]).reshape(windows, length, states)
    follows = np.pad(linked, (1, padding)).reshape(windows, length)
    # By step, state and window, so that each step works on long rows.
    density, follows = np.ascontiguousarray(density.transpose(1, 2, 0)), follows.T.copy()

    origins = np.empty((length, states, windows), np.uint8)
    scores = np.zeros((states, windows))
    for start in (length - _MERGED, 0) if windows > 1 else (0,):
        scores = np.roll(scores, 1, axis=1)
        for step in range(start, length):
            candidates = scores[:, None] + np.where(follows[step], log_transition[..., None], 0)
            origins[step] = candidates.argmax(axis=0)
            scores = candidates.max(axis=0) + density[step]
    return _traced_back(origins, int(scores[:, -1].argmax()))[:count]


def _traced_back(origins: Array, final: int) -> Array:
    """Follow the (steps, states, windows) best predecessors back from the final state."""
    length, states, windows = origins.shape
    columns = np.arange(windows)
    # For each state in which a window may end, that in which the window before must end.
    entered_from = np.tile(np.arange(states)[:, None], windows)
    for step in reversed(range(length)):
        entered_from = origins[step][entered_from, columns]
    state = np.full(windows, final)
    for window in reversed(range(1, windows)):
        state[window - 1] = entered_from[state[window], window]
    path = np.empty((length, windows), np.intp)
    for step in reversed(range(length)):
        path[step] = state
        state = origins[step][state, columns]
    return path.T.ravel()
