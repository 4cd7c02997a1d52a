"""Many fits of one design under random weights, each screened from the fit in hand."""

import numpy as np

from ..common.options import Floats
from .band import band_around
from .design import Design, Plan
from .direct import Optima
from .pilot import Pilot, refine, whitener
from .rows import Held
from .screening import CONFIDENCE, WIDEST, solve_band, solve_screened


class Resampler:
    """The steps of `solve_screened`, with all that no weight changes done once: the
    sample, its whitener, and the width of the band."""

    def __init__(self, design: Design, plan: Plan, pilot: Pilot) -> None:
        self.design, self.plan, self.pilot = design, plan, pilot
        m, n = design.A.shape
        self.goal = 3 * n / m  # two or three of `refine`'s steps reach this
        self.sample = Held(design).sample(plan.spanning)
        self.root = None if self.sample is None else whitener(self.sample)
        if self.root is not None and CONFIDENCE * self.goal < WIDEST:
            self.band = band_around(pilot, design, CONFIDENCE * self.goal)
        else:
            self.root = None

    def solve(self, factors: Floats) -> Optima:
        w = factors if self.design.w is None else factors * self.design.w
        design, pilot, optima = self.design._replace(w=w), self.pilot, None
        if self.sample is not None and self.root is not None:
            pilot = refine(design, self.sample, self.root, self.plan, pilot, self.goal)
            band = self.band._replace(pilot=pilot)
            optima = solve_band(Held(design), self.plan, band, ties=False)[0]
        guess = pilot._replace(error=np.inf)
        return optima or solve_screened(Held(design), self.plan, guess, ties=False)
