"""Run by the system's Python: seconds for each item through 8 Python blocks in GNU Radio."""

import time

import numpy as np
from gnuradio import blocks, gr

SAMPLES, ITEMS = 4096, 1000


class Pass(gr.sync_block):
    def __init__(self):
        gr.sync_block.__init__(self, "pass", [np.complex64], [np.complex64])
        self.set_output_multiple(SAMPLES)

    def work(self, input_items, output_items):
        output_items[0][:] = input_items[0]
        return len(output_items[0])


def once():
    graph, size = gr.top_block(), gr.sizeof_gr_complex
    chain = [Pass() for _ in range(8)]
    graph.connect(
        blocks.null_source(size), blocks.head(size, SAMPLES * ITEMS), *chain, blocks.null_sink(size)
    )
    start = time.perf_counter()
    graph.run()
    return (time.perf_counter() - start) / ITEMS


print(min(once() for _ in range(3)))
