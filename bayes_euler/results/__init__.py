"""Running a fit, and its result: draws, checks, sensitivity, storage and the report."""
