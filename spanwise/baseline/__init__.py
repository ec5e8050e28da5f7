"""The network as it is today, before any plan."""
