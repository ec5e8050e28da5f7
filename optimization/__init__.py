"""The choice of retrofits. Knows costs and benefits, not files."""
