"""Run by the system's Python: pull samples, turn them there and back, and push them on."""

import sys

from gnuradio import blocks, gr, zeromq

graph = gr.top_block()
sink = zeromq.push_sink(gr.sizeof_gr_complex, 1, "tcp://127.0.0.1:*", 100, False, -1)
source = zeromq.pull_source(gr.sizeof_gr_complex, 1, sys.argv[1], 100, False, -1)
graph.connect(source, blocks.multiply_const_cc(2j), blocks.multiply_const_cc(-0.5j), sink)
graph.start(1000)
print(sink.last_endpoint(), flush=True)
sys.stdin.read()
