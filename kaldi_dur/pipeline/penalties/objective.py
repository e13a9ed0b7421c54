"""Boosted maximum mutual information (MMI), the objective of all that is learned from errors.

It is minus the log posterior of each lattice's oracle paths, with a margin: a rival must lose
by one unit of cost for each error that it adds. It is convex in the costs only while each lattice
has one oracle path. With several it has local minima, so every search starts from the first
pass's own costs.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kaldi_dur.lattice.search import Graphs, Shape
from kaldi_dur.util.arrays import AnyArray, Bools, Doubles, Ints

MARGIN = 1.0


def error_marks(shape: Shape, least_errors: Ints) -> tuple[Ints, Bools]:
    """The errors that taking each arc adds to the best way on from its source, and whether the arc
    is on a oracle path. Edit distance is no sum over arcs, but these increments nearly are.

    `least_errors` has, for each arc, the fewest errors of any path through it.
    """
    first_arcs = np.flatnonzero(np.diff(shape.src, prepend=-1))
    at_state = np.minimum.reduceat(least_errors, first_arcs)
    return least_errors - at_state[shape.src], least_errors == least_errors.min()


@dataclass(frozen=True, eq=False)
class MarkedLattices:
    """Lattices whose arcs carry `error_marks`."""

    graphs: Graphs
    added_errors: Ints
    on_oracle: Bools

    @property
    def lattice_of_arc(self) -> AnyArray:
        return np.repeat(np.arange(len(self.graphs)), np.diff(self.graphs.offsets))

    def boosted(self, costs: AnyArray) -> Doubles:
        return costs - MARGIN * self.added_errors

    def loss(self, costs: AnyArray) -> tuple[Doubles, Doubles]:
        """Each lattice's objective, and its derivative by each arc's cost."""
        right = self.graphs.expectations(np.where(self.on_oracle, costs, np.inf))
        every = self.graphs.expectations(self.boosted(costs))
        return right.total_cost - every.total_cost, right.posterior - every.posterior

    def risk(self, costs: Doubles) -> tuple[float, Doubles]:
        """The expected errors beyond the least, and their derivative by each arc's cost."""
        found = self.graphs.expectations(costs, self.added_errors.astype(np.float64))
        slope = found.posterior * (found.mean[self.lattice_of_arc] - found.mean_through)
        return float(found.mean.sum()), slope

    def curvature(self, costs: Doubles, columns: AnyArray) -> Doubles:
        """The covariance of the columns' totals over paths: roughly the objective's Hessian."""
        owner, rows = self.lattice_of_arc, []
        for column in columns:
            found = self.graphs.expectations(costs, column.astype(np.float64))
            rows.append(columns @ (found.posterior * (found.mean_through - found.mean[owner])))
        covariance = np.array(rows)
        return (covariance + covariance.T) / 2


def whitening(hessian: Doubles) -> Doubles:
    """Steps along whose columns the objective curves alike. The costs differ hugely in scale and
    are strongly correlated, so a search in their own weights would crawl."""
    scale = 1 / np.sqrt(np.abs(np.diag(hessian)))
    values, vectors = np.linalg.eigh(hessian * np.outer(scale, scale))
    return scale[:, None] * vectors / np.sqrt(values.clip(1e-9))


def minimise(
    objective: Callable[[Doubles], tuple[float, Doubles]], size: int, iterations: int
) -> Doubles:
    """Search from the origin. `objective` gives its value and its gradient."""
    from scipy.optimize import minimize

    options = {"maxiter": iterations, "maxcor": 6, "ftol": 1e-5}
    return minimize(objective, np.zeros(size), jac=True, method="L-BFGS-B", options=options).x
