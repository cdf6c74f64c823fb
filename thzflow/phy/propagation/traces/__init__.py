"""Path lists from ray tracers and spreadsheets."""
