"""Validity: a number per run that is positive where the model is valid."""
