"""Many fits of one design under random weights, each screened from the fit in hand."""

from .. import routes
from ..direct import Goal, Optima
from ..simplex import SolveOptions
from ..table import ScaledDesign
from .band import band_around
from .driver import solve_band
from .ledger import Ledger
from .pilot import Pilot, refine, whitener
from .rows import Held


class Resampler:
    """Screens one design under many sets of weights. The sample, its whitener and the
    width of the band do not depend on them, and are found once."""

    def __init__(
        self, design: ScaledDesign, options: SolveOptions, pilot: Pilot
    ) -> None:
        self.design, self.options, self.pilot = design, options, pilot
        m, n = design.A.shape
        self.work = routes.work_for(design.A)
        self.wanted = 3 * n / m  # two or three of `refine`'s steps reach this error
        share, self.near = routes.CONFIDENCE * self.wanted, None
        if share < routes.WIDEST and (sample := Held(design).sample(options.spanning)):
            self.near = sample, whitener(sample)[1], band_around(pilot, design, share)

    def solve(self, rows: Held) -> tuple[Optima | None, Pilot]:
        """Return the optima of the reweighted rows, or None if the band does not hold
        them; and a pilot for those rows."""
        pilot, optima = self.pilot, None
        if self.near is not None:
            sample, root, band = self.near
            pilot = refine(rows.design, sample, root, self.options, pilot, self.wanted)
            ledger = Ledger(self.work, self.work.of_plain_route(rows.count))
            band = band._replace(pilot=pilot)
            optima = solve_band(rows, self.options, Goal.ANY, band, ledger)
        return optima, pilot
