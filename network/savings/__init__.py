"""The delay that a plan saves, in a form that an optimiser can cut."""
