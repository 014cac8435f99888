"""Map where simulation models are valid, compare controllers and certify the result."""
