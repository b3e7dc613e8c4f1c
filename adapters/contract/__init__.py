"""Every message, in and out, and the records of runs and days: plain data with no I/O."""
