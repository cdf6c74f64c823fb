"""Find the paths: scan, pick peaks, refine, and choose lobes, distances and aliases."""
