"""From a function that can be evaluated to an expansion of known accuracy."""
