"""The process that leads a campaign: it alone asks the farm for runs and writes to the store."""
