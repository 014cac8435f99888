"""The workers on Ray. Only `gateway` imports Ray, and it runs in a process of its own."""
