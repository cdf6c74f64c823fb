"""Recorded frames in `.npz` and `.mat` files."""
