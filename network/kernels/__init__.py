"""Compiled routing. :mod:`spanwise.network.reference` is its plain twin."""
