"""Workers that hold simulators and run them: on Ray actors, or in this process."""
