# The pages of docs/api, which `make docs` writes. Each public name has one line here.

wires.md:
  opening: |
    # What flows on the wires

    Each wire of a flowgraph carries items of one type. An item is a frozen dataclass, and its arrays
    are read-only. A frame goes from bits to decisions as these items:

    | After the block | The item | Its main array | Shape |
    | --- | --- | --- | --- |
    | `transmitter`, on its port `bits` | `Payload` | `bits` | (N_d, N_p, N_s, bits a symbol) |
    | `transmitter` | `TxFrame` | `samples` | (M + N_d, N_p, N_RF) |
    | `zero_pad` | `TxFrame` | `samples` | (M + N_d, K, N_RF) |
    | A channel | `AntennaFrame` | `samples` | (M + N_d, K, N_R) |
    | A channel, on its port `truth` | `Truth` | `channel` | (K, N_R, N_T) |
    | `combiner` | `RxFrame` | `samples` | (M + N_d, K, N_RF) |
    | `fft` | `Observation` | `received` | (M, K, N_RF) |
    | An estimator | `Estimate` | `channel` | (K, N_R, N_T) |
    | `detector` | `Payload` | `bits` | (N_d, N_p, N_s, bits a symbol) |
    | A meter | `Reading` | `value` | A number |

    [Terms and symbols](../terms.md#symbols) says what each letter stands for. Samples, gains and
    powers have no physical unit: they count from a pilot of unit power, and
    [the link budget](../model.md#the-link-budget) relates them to dBm. All other quantities are in SI
    units, and angles are in radians.
  sections:
    In time:
      - thzflow.Item
      - thzflow.Payload
      - thzflow.Framing
      - thzflow.Frame
      - thzflow.TxFrame
      - thzflow.AntennaFrame
      - thzflow.RxFrame
      - thzflow.Samples
      - thzflow.Burst
    In frequency:
      - thzflow.Observation
      - thzflow.DataBlocks
      - thzflow.Truth
      - thzflow.Estimate
    Feedback and measurements:
      - thzflow.Beams
      - thzflow.Reading

running.md:
  opening: |
    # Running, sweeping and ranking

    These names load and run flowgraphs, and hold their results. [From Python](../python.md) shows them
    at work.

    `thzflow.__version__` is the version of the package, as text.
  sections:
    Flowgraphs:
      - thzflow.load
      - thzflow.Flowgraph
      - thzflow.Run
      - thzflow.Result
      - thzflow.Metric
      - thzflow.Link
      - thzflow.LinkEnd
      - thzflow.PilotBeams
      - thzflow.BeamSchedule
    One observation:
      - thzflow.estimate
      - thzflow.CaptureReader
      - thzflow.CaptureWriter
    Sweeps and rankings:
      - thzflow.sweep
      - thzflow.read_sweep
      - thzflow.Sweep
      - thzflow.SweepPoint
      - thzflow.compare
      - thzflow.Ranking
    Errors:
      - thzflow.InputError
      - thzflow.InputWarning
      - thzflow.RunError

blocks.md:
  opening: |
    # Base classes for plugins

    Your own estimators, channels, meters and panels derive from these classes.
    [Writing plugins](../plugins.md) walks through an example of each. An `Estimator`, a `Channel` and a
    `Meter` also have all that a `Block` has.
  sections:
    Blocks:
      - thzflow.Block
      - thzflow.Estimator
      - thzflow.Channel
      - thzflow.Meter
      - thzflow.Parameters
      - thzflow.param
      - thzflow.Trait
      - thzflow.EndOfStream
    Helpers:
      - thzflow.hookimpl
      - thzflow.load_plugin
      - thzflow.estimator_checks
      - thzflow.DataModel
      - thzflow.atomic_write
      - thzflow.memory_shortage
    Panels for the window:
      - thzflow_gui.Panel
      - thzflow_gui.View

phy.md:
  opening: |
    # The physics and the solvers

    `thzflow.phy` holds plain NumPy functions and classes, which need no flowgraph. The built-in blocks
    are written with these names and those of `thzflow` alone, so a plugin can do all that they do.
  sections:
    Arrays and beams:
      - thzflow.phy.SPEED_OF_LIGHT
      - thzflow.phy.AntennaArray
      - thzflow.phy.LinearArray
      - thzflow.phy.Element
      - thzflow.phy.Directions
      - thzflow.phy.grid_sizes
      - thzflow.phy.random_beams
      - thzflow.phy.wide_beams
      - thzflow.phy.by_subarray
      - thzflow.phy.design_beams
      - thzflow.phy.digital_rate
      - thzflow.phy.DelayLines
    Channels:
      - thzflow.phy.Paths
      - thzflow.phy.Factors
      - thzflow.phy.Terms
      - thzflow.phy.Rays
      - thzflow.phy.Snapshot
      - thzflow.phy.read_trace
      - thzflow.phy.read_path_list
      - thzflow.phy.read_nist
      - thzflow.phy.Air
      - thzflow.phy.read_hitran
      - thzflow.phy.Material
      - thzflow.phy.MATERIALS
    Estimation:
      - thzflow.phy.Sensing
      - thzflow.phy.fit_paths
      - thzflow.phy.fit_with_faults
      - thzflow.phy.PathFit
      - thzflow.phy.MapLearner
      - thzflow.phy.MapFit
      - thzflow.phy.FaultFit
      - thzflow.phy.BinPosterior
      - thzflow.phy.ActivePosterior
      - thzflow.phy.oracle_bound
      - thzflow.phy.learned_bound
      - thzflow.phy.path_bound
      - thzflow.phy.nmse
    The modem:
      - thzflow.phy.constellation
      - thzflow.phy.Constellation
      - thzflow.phy.raised_cosine_spectrum
      - thzflow.phy.ldpc_code
      - thzflow.phy.FrameFormat
      - thzflow.phy.preamble_words
      - thzflow.phy.FrameSearch
      - thzflow.phy.Found
      - thzflow.phy.Lock
      - thzflow.phy.Header
    Linear algebra and threads:
      - thzflow.phy.Array
      - thzflow.phy.complex_normal
      - thzflow.phy.hermitian
      - thzflow.phy.power
      - thzflow.phy.map_bins
      - thzflow.phy.one_blas_thread
