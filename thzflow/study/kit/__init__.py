"""What a plugin's author needs: a scaffold, checks and a ranking."""
