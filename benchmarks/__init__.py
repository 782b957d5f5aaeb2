"""Speed as ratios from one run: scripts/benchmark."""
