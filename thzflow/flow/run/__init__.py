"""Run a plan frame by frame, and keep its metrics."""
