"""From a layout to a plan: assemble the blocks, find every fault, and put them in order."""
