"""One subpackage per section of the campaign file: what joins its mathematics to the runs."""
