from collections.abc import Iterator, Mapping, Sequence

from thzflow import DataModel, InputError, Meter, Observation, Payload, Reading, Truth, param
from thzflow.phy import one_blas_thread, path_bound
from thzflow_blocks.estimators.data_aided import data_problems
from thzflow_blocks.io.capture_source import CaptureSource

_NO_PULSE = "a capture has no pulse shape. Wire this meter to a channel block."


class PathCrb(Meter):
    """The Cramér-Rao bound of the paths' directions, delays and gains, as an NMSE: Tr(J F⁻¹ Jᴴ).

    This is the limit of a band-wide fit that knows the pulse and the absorption. A ray too faint,
    or too close to a stronger one, to be worth its parameters counts as known but for a Gaussian
    gain. So it also holds for an estimator that merges or drops such rays. A spherical direct
    path counts as known but for its gain and its delay.
    """

    name = "path_crb"
    quantity, unit, bound = "NMSE", "dB", True
    data_aided: bool = param(False, doc="Also count the data blocks, with their symbols known")

    def problems(self) -> Iterator[tuple[str, str]]:
        yield from data_problems(self.link, "data_aided") if self.data_aided else ()

    def needs(self) -> Iterator[str]:
        if self.data_aided:
            yield "sent"

    def wiring_problems(self, chains: Mapping[str, Sequence[object]]) -> Iterator[str]:
        if any(isinstance(block, CaptureSource) for block in chains.get("truth", ())[:1]):
            yield _NO_PULSE

    @one_blas_thread()
    def process(
        self, observation: Observation, truth: Truth, sent: Payload | None = None
    ) -> Reading:
        sensing, paths = observation.sensing(), truth.require_paths()
        if paths.gain_slopes is None:
            raise InputError(_NO_PULSE)
        if self.data_aided and sent and observation.data:
            sensing = DataModel(observation).with_symbols(sensing, sent.symbols)
        return Reading(path_bound(sensing, paths) / truth.factors.energies.sum())
