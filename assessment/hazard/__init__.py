"""Shaking: the design spectrum, and sampled fields of ground motion."""
