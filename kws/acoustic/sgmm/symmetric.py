"""Symmetric matrices as their upper triangles, which halves the products that sum them."""

import math

import numpy as np
from numba import njit

from kws.units import Floats


@njit(cache=True, fastmath=True)
def outer_products(rows: Floats) -> Floats:
    """The upper triangle of each row's product with itself."""
    size = rows.shape[1]
    packed = np.empty((len(rows), size * (size + 1) // 2), rows.dtype)
    for number in range(len(rows)):
        first = 0
        for place in range(size):
            factor, tail, products = rows[number, place], rows[number, place:], packed[number, first:]
            for column in range(size - place):
                products[column] = factor * tail[column]
            first += size - place
    return packed


def pack(matrices: Floats) -> Floats:
    return matrices[(..., *np.triu_indices(matrices.shape[-1]))]


def unpack(packed: Floats) -> Floats:
    size = math.isqrt(2 * packed.shape[-1])
    places = np.zeros((size, size), np.intp)
    places[np.triu_indices(size)] = np.arange(packed.shape[-1])
    return np.take(packed, np.maximum(places, places.T), axis=-1)


def quadratic_forms(matrices: Floats) -> Floats:
    """Rows whose product with `outer_products(x)` is x'Ax, for each matrix A."""
    return pack(matrices * (2 - np.eye(matrices.shape[-1])))
