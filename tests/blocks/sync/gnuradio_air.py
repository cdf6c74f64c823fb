"""Run by the system's Python: GNU Radio's blocks delay, turn and disturb four chains."""

import math
import sys

from gnuradio import analog, blocks, gr, zeromq

SIZE, CHAINS = gr.sizeof_gr_complex, 4
file, cycles = sys.argv[1], float(sys.argv[2])
graph = gr.top_block()
apart, together = blocks.deinterleave(SIZE), blocks.interleave(SIZE)
sink = zeromq.push_sink(SIZE, 1, "tcp://127.0.0.1:*", 100, False, -1)
graph.connect(blocks.file_source(SIZE, file), blocks.multiply_const_cc(0.03 - 0.04j), apart)
for chain in range(CHAINS):
    delay, turn, add = (
        blocks.delay(SIZE, 517),
        blocks.rotator_cc(math.tau * cycles),
        blocks.add_cc(),
    )
    graph.connect((apart, chain), delay, turn, add, (together, chain))
    graph.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 0.003, chain + 1), (add, 1))
graph.connect(together, sink)
graph.start(999)
print(sink.last_endpoint(), flush=True)
sys.stdin.read()
