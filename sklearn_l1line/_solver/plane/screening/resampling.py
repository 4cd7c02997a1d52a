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
    """The steps of `screen`, with all that no weight changes done once: the
    sample, its whitener, and the width of the band."""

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
        """The optima of the design under other weights, if the band holds them; and a
        pilot for them."""
        pilot, optima = self.pilot, None
        if self.near is not None:
            sample, root, band = self.near
            pilot = refine(rows.design, sample, root, self.options, pilot, self.wanted)
            ledger = Ledger(self.work, self.work.of_plain_route(rows.count))
            band = band._replace(pilot=pilot)
            optima = solve_band(rows, self.options, Goal.ANY, band, ledger)
        return optima, pilot
