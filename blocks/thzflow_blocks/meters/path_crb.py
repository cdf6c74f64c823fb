from collections.abc import Iterator, Mapping, Sequence

from thzflow import DataModel, InputError, Meter, Observation, Payload, Reading, Trait, Truth, param
from thzflow.phy import one_blas_thread, path_bound
from thzflow_blocks.estimators.aperture import aperture_problems
from thzflow_blocks.estimators.data_aided import data_problems
from thzflow_blocks.meters.assumptions import noise_doubts, path_doubts

_NO_PULSE = "a capture has no pulse shape. Wire this meter to a channel block."
_LOOSE = 0.1
"""Above this NMSE, the paths hardly stand out of the noise or of each other's side lobes."""
_TOO_FEW = (
    "the bound is over -10 dB: the pilots are too few or too noisy to locate the paths, and "
    "estimators may stay far above it. Raise link.pilot_blocks, the RF chains or the SNR."
)


class PathCrb(Meter):
    """The Cramér-Rao bound of the paths' places, delays and gains, as an NMSE: Tr(J F⁻¹ Jᴴ).

    This is the limit of a band-wide fit of one frame that knows the pulse and the air. A path's
    place is the angles that each array can tell, and with spherical waves its distance from each.
    The direct path has one distance.

    It also holds for an estimator that leaves out what is not worth fitting. A ray too faint, or
    too close to a stronger one, counts as known but for a Gaussian gain. A wave that is nearly
    plane costs no more than taking it for plane, and a ray that the pilots cannot locate no more
    than its energy. The bound is at most 0 dB. It warns above -10 dB, where it is loose, and when
    the noise is not the stated Gaussian one, or the channel is not the sum of its paths.

    In a flowgraph: `bound: {type: path_crb}`
    """

    name = "path_crb"
    traits = Trait.NONE
    quantity = "NMSE"
    unit = "dB"
    bound = True
    data_aided: bool = param(False, doc="Also count the data blocks, with their symbols known")

    def problems(self) -> Iterator[tuple[str, str]]:
        yield from aperture_problems(self.link)
        if self.data_aided:
            yield from data_problems(self.link, "data_aided")

    def needs(self) -> Iterator[str]:
        if self.data_aided:
            yield "sent"

    def wiring_problems(self, chains: Mapping[str, Sequence[object]]) -> Iterator[str]:
        if any(Trait.REPLAYS_TRUTH.found_in(block) for block in chains.get("truth", ())[:1]):
            yield _NO_PULSE

    @one_blas_thread()
    def process(
        self, observation: Observation, truth: Truth, sent: Payload | None = None
    ) -> Reading:
        pilots = observation.sensing()
        paths = truth.require_paths()
        if paths.gain_slopes is None:
            raise InputError(_NO_PULSE)
        sensing = pilots
        if self.data_aided and sent and observation.data:
            sensing = DataModel(observation).with_symbols(pilots, sent.symbols)
        error = path_bound(sensing, paths)
        bound = min(error / truth.factors.energies.sum(), 1.0)
        if bound > _LOOSE:
            self.report_warning(_TOO_FEW)
        for doubt in noise_doubts(observation, pilots, truth):
            self.report_warning(doubt)
        for doubt in path_doubts(pilots, truth, paths, error):
            self.report_warning(doubt)
        return Reading(bound)
