"""The hypervolume that an uncertain point is expected to add to a minimised front."""

import math

import numpy as np

from islands.operators.compiled import helper, kernel, light_kernel
from problems.arrays import Floats, Ints


@light_kernel
def free_boxes(places: Ints, top: Ints) -> Ints:
    """Disjoint boxes that fill what no point dominates, on a grid from 0 to `top`.

    A row is a box's lower corner and then its upper one. Give the points sorted on the first axis.
    """
    width = len(top)
    boxes, count = np.zeros((64, 2 * width), np.int64), 1
    for axis in range(width):
        boxes[0, width + axis] = top[axis]
    for point in range(len(places)):
        for box in range(count - 1, -1, -1):
            hit = True
            for axis in range(width):
                hit &= places[point, axis] < boxes[box, width + axis]
            if not hit:
                continue
            if count + width > len(boxes):
                boxes = np.concatenate((boxes, boxes))
            for axis in range(width):
                if places[point, axis] > boxes[box, axis]:
                    for column in range(2 * width):
                        boxes[count, column] = boxes[box, column]
                    boxes[count, width + axis] = boxes[box, axis] = places[point, axis]
                    count += 1
            count -= 1
            for column in range(2 * width):
                boxes[box, column] = boxes[count, column]
    return boxes[:count].copy()


@helper
def _shortfall(z: float) -> float:
    """The mean of max(z - Z, 0) for a standard normal Z."""
    if z > 7:
        return z
    if z < -30:
        return 0.0
    return z * 0.5 * math.erfc(-z / math.sqrt(2)) + math.exp(-z * z / 2) / math.sqrt(2 * math.pi)


@kernel
def gains_in_boxes(
    means: Floats, deviations: Floats, grid: Floats, warped: Floats, boxes: Ints
) -> Floats:
    """Each candidate is normal on a warped scale, which is straight between the grid's lines.

    Its gain in a box is the product, over the axes, of the length that it is expected to cover.
    Cost: O(lines + boxes) for each candidate and objective.
    """
    width, lines = grid.shape
    gains, covered = np.zeros(len(means)), np.zeros((width, lines))
    for row in range(len(means)):
        for axis in range(width):
            mean, deviation = means[row, axis], deviations[row, axis]
            before = _shortfall((warped[axis, 0] - mean) / deviation)
            for line in range(1, lines):
                z = (warped[axis, line] - mean) / deviation
                now, step = _shortfall(z), (warped[axis, line] - warped[axis, line - 1]) / deviation
                chance = (
                    (now - before) / step if step > 1e-7 else 0.5 * math.erfc(-z / math.sqrt(2))
                )
                length = grid[axis, line] - grid[axis, line - 1]
                covered[axis, line] = covered[axis, line - 1] + length * min(max(chance, 0.0), 1.0)
                before = now
        for box in range(len(boxes)):
            volume = 1.0
            for axis in range(width):
                volume *= covered[axis, boxes[box, width + axis]] - covered[axis, boxes[box, axis]]
            gains[row] += volume
    return gains


@kernel
def gains_along_rays(depths: Floats, rays: Floats, reached: Floats) -> Floats:
    """An estimate for many objectives, from draws of how far each lies inside the reference point.

    `depths` is (candidates, draws, objectives). `rays` has a row for each objective, with the
    inverse of each ray's direction, and `reached` says how far the front gets along each.
    """
    count, draws, width = depths.shape
    # A row for each axis, since a minimum in place becomes a masked store, which is slow on AMD.
    gains, reach, last = np.zeros(count), np.empty((width, len(reached))), width - 1
    for row in range(count):
        for draw in range(draws):
            for ray in range(len(reached)):
                reach[0, ray] = depths[row, draw, 0] * rays[0, ray]
            for axis in range(1, width):
                depth = depths[row, draw, axis]
                for ray in range(len(reached)):
                    along, least = depth * rays[axis, ray], reach[axis - 1, ray]
                    reach[axis, ray] = along if along < least else least
            for ray in range(len(reached)):
                if reach[last, ray] > reached[ray]:
                    gains[row] += reach[last, ray] ** width - reached[ray] ** width
    gains /= draws * len(reached)
    return gains
