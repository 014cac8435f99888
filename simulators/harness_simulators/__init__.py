"""Example systems, written as a user would write them. `harness init` copies them out."""
