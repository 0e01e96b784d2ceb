"""What every layer needs: errors, schemas, the clock, compiled kernels and the executor."""
