"""Algorithm 1 of the paper, line by line, sharing no code with the package.

As the paper prescribes, L and S are formed on the sampled parts only. The threshold is used before it decays.
"""

import numpy as np


def mode_product(tensor, matrix, mode):
    return np.moveaxis(np.tensordot(matrix, tensor, axes=(1, mode)), 0, mode)


def expand(core, factors):
    for mode, factor in enumerate(factors):
        core = mode_product(core, factor, mode)
    return core


def hard_threshold(values, threshold):
    return np.where(np.abs(values) > threshold, values, 0)


def truncated_pseudoinverse(matrix, rank):
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return np.linalg.pinv(left[:, :rank] * values[:rank] @ right[:rank], rtol=1e-12)


def sample_of_tensor(tensor, rows, fibers):
    """X(I₁, …, Iₙ), then each X₍ᵢ₎(:, Jᵢ)."""
    columns = [np.moveaxis(tensor, mode, 0)[:, *positions] for mode, positions in enumerate(fibers)]
    return [part.astype(float, order="C") for part in (tensor[np.ix_(*rows)], *columns)]


def sample_of_cur(core, factors, rows, fibers):
    """The same parts of R ×ᵢ Cᵢ Uᵢ⁺."""
    parts = [expand(core, [factor[index] for factor, index in zip(factors, rows, strict=True)])]
    for mode, positions in enumerate(fibers):
        others = [other for other in range(core.ndim) if other != mode]
        operands = [core, list(range(core.ndim))]
        for other, index in zip(others, positions, strict=True):
            operands += [factors[other][index], [core.ndim, other]]
        parts.append(factors[mode] @ np.einsum(*operands, [mode, core.ndim], optimize=True))
    return parts


def algorithm_1(tensor, rank, schedule, threshold, decay=0.7, tolerance=1e-5):
    """Returns R, the matrices Cᵢ Uᵢ⁺, and the error after each iteration."""
    core, factors, errors, indices = None, None, [], None
    for drawn in schedule:
        if drawn is not indices:
            indices = rows, fibers = drawn
            x = sample_of_tensor(tensor, rows, fibers)
            size = sum(np.linalg.norm(part) for part in x)
            low = sample_of_cur(core, factors, rows, fibers) if errors else [0 * part for part in x]
        sparse = [hard_threshold(part - estimate, threshold) for part, estimate in zip(x, low, strict=True)]
        core, *columns = cleaned = [part - outliers for part, outliers in zip(x, sparse, strict=True)]
        factors = [c @ truncated_pseudoinverse(c[i], r) for c, i, r in zip(columns, rows, rank, strict=True)]
        low = sample_of_cur(core, factors, rows, fibers)
        errors.append(sum(np.linalg.norm(a - b) for a, b in zip(cleaned, low, strict=True)) / size)
        if errors[-1] <= tolerance:
            break
        threshold *= decay
    return core, factors, errors
