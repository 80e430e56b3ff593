"""Subsequence DTW with jumps, and banded DTW. Both maximise similarity in little memory."""

import numpy as np

_ROWS_PER_BATCH = 256
_DIAGONAL, _STAY, _SKIP, _JUMP, _START = range(5)
_HERE, _ABOVE, _LEFT = range(3)


def warp_with_jumps(
    rows: np.ndarray, columns: np.ndarray, *, bend_cost: float, jump_cost: float
) -> list[np.ndarray]:
    """Align two sequences of vectors, either of which may have passages that the other lacks.

    The path maximises the sum of the dot products in its cells, less the costs of its moves. It
    starts and ends anywhere. Memory is two bytes a cell.

    Args:
        rows, columns: The sequences, shapes (rows, features) and (columns, features).
        bend_cost: The cost of advancing by no column or by two in one row. By one is free.
        jump_cost: The cost of jumping to any later row and column.

    Returns:
        The stretches between jumps, each of shape (cells, 2): row and column.
    """
    shape = (len(rows), len(columns))
    moves, best_lies = np.empty(shape, np.uint8), np.empty(shape, np.uint8)
    # Two cells of padding stand for the columns before the first.
    total = np.full(shape[1] + 2, -np.inf, np.float32)
    best_so_far = total.copy()
    options = np.zeros((5, shape[1]), np.float32)
    for first in range(0, shape[0], _ROWS_PER_BATCH):
        for row, gain in enumerate(rows[first : first + _ROWS_PER_BATCH] @ columns.T, first):
            options[_DIAGONAL] = total[1:-1]
            options[_STAY] = total[2:] - bend_cost
            options[_SKIP] = total[:-2] - bend_cost
            options[_JUMP] = best_so_far[1:-1] - jump_cost
            moves[row] = options.argmax(axis=0)
            total[2:] = options.max(axis=0) + gain

            # The best path that ends at or before each cell, and a back-pointer to its end.
            in_column = np.maximum(total[2:], best_so_far[2:])
            best_lies[row] = np.where(total[2:] > best_so_far[2:], _HERE, _ABOVE)
            best_so_far[2:] = np.maximum.accumulate(in_column)
            best_lies[row, best_so_far[2:] > in_column] = _LEFT
    return _trace_back(moves, best_lies)


def _trace_back(moves: np.ndarray, best_lies: np.ndarray) -> list[np.ndarray]:
    stretches: list[np.ndarray] = []
    row, column = moves.shape
    move = _JUMP
    while move == _JUMP:
        row, column = row - 1, column - 1
        while (way := best_lies[row, column]) != _HERE:
            row, column = (row - 1, column) if way == _ABOVE else (row, column - 1)
        cells = [(row, column)]
        while (move := int(moves[row, column])) < _JUMP:
            row, column = row - 1, column - {_DIAGONAL: 1, _STAY: 0, _SKIP: 2}[move]
            cells.append((row, column))
        stretches.append(np.array(cells[::-1]))
    return stretches[::-1]


def warp_in_band(similarity: np.ndarray, *, bend_cost: float) -> np.ndarray:
    """Find the best path through a similarity matrix of shape (frames, lags), by Viterbi decoding.

    The lag may change by one from frame to frame, at `bend_cost`.

    Returns:
        The index of each frame's lag, shape (frames,).

    >>> warp_in_band(np.eye(3), bend_cost=0.5)
    array([0, 1, 2])
    """
    frame_count, lag_count = similarity.shape
    totals = np.full((frame_count, lag_count + 2), -np.inf, np.float32)
    totals[0, 1:-1] = similarity[0]
    for frame in range(1, frame_count):
        last = totals[frame - 1]
        bent = np.maximum(last[:-2], last[2:]) - bend_cost
        totals[frame, 1:-1] = np.maximum(last[1:-1], bent) + similarity[frame]

    costs = np.array([bend_cost, 0.0, bend_cost])
    lags = np.empty(frame_count, int)
    lags[-1] = totals[-1, 1:-1].argmax()
    for frame in range(frame_count - 2, -1, -1):
        lag = lags[frame + 1]
        lags[frame] = lag - 1 + (totals[frame, lag : lag + 3] - costs).argmax()
    return lags
