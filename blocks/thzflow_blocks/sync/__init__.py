"""Find frames in a stream."""
