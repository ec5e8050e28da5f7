"""Closures, inspections and repairs after an earthquake."""
