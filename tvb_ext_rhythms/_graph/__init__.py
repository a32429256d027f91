"""NumPy code as a graph of operations: tracing it, evaluating it and differentiating it."""
