"""What every layer needs: errors, units, and careful reading and writing of files."""
