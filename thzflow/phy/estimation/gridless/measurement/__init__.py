"""What the pilots measure of a path, and the fit of paths at given places."""
