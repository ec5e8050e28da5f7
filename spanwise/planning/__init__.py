"""From the baseline and a budget to a plan, and the questions asked of it."""
