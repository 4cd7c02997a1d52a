"""Many fits of one design under random weights, each screened from the fit in hand."""

import numpy as np

from ...common.options import Floats
from .. import routes
from ..direct import OptimalVertices
from ..simplex import (
    SolveOptions,
)
from ..table import (
    ScaledDesign,
)
from .band import band_around
from .driver import solve_band, solve_screened
from .pilot import Pilot, refine, whitener
from .rows import Held


class Resampler:
    """The steps of `solve_screened`, with all that no weight changes done once: the
    sample, its whitener, and the width of the band."""

    def __init__(
        self, design: ScaledDesign, options: SolveOptions, pilot: Pilot
    ) -> None:
        self.design, self.options, self.pilot = design, options, pilot
        m, n = design.A.shape
        self.goal = 3 * n / m  # two or three of `refine`'s steps reach this
        self.sample = Held(design).sample(options.spanning)
        self.root = None if self.sample is None else whitener(self.sample)
        if self.root is not None and routes.CONFIDENCE * self.goal < routes.WIDEST:
            self.band = band_around(pilot, design, routes.CONFIDENCE * self.goal)
        else:
            self.root = None

    def solve(self, factors: Floats) -> OptimalVertices:
        w = factors if self.design.w is None else factors * self.design.w
        design, pilot, optima = self.design._replace(w=w), self.pilot, None
        if self.sample is not None and self.root is not None:
            pilot = refine(
                design, self.sample, self.root, self.options, pilot, self.goal
            )
            band = self.band._replace(pilot=pilot)
            optima = solve_band(Held(design), self.options, band, ties=False)[0]
        guess = pilot._replace(error=np.inf)
        return optima or solve_screened(Held(design), self.options, guess, ties=False)
