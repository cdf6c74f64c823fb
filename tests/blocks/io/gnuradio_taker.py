"""Run by the system's Python: take `count` samples, slowly, and write them to a file."""

import sys
import time

from gnuradio import blocks, gr, zeromq

kind, address, count, file = *sys.argv[1:3], int(sys.argv[3]), sys.argv[4]
size, graph = gr.sizeof_gr_complex, gr.top_block()
source = getattr(zeromq, f"{kind}_source")(size, 1, address, 100, False, 1)
sink = blocks.file_sink(size, file)
graph.connect(source, blocks.throttle(size, count / 1.5), sink)
graph.start()
print("ready", flush=True)
while sink.nitems_read(0) < count:
    time.sleep(0.02)
graph.stop()
graph.wait()
sink.close()
