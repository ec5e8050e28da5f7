"""One bridge, from shaking to its resilience grade. Knows no roads."""
