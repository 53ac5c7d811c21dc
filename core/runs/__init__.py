"""From a table of simulation runs to a decomposition."""
