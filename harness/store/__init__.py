"""A campaign folder: a transactional index, with the traces and output of the runs beside it."""
