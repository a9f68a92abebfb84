"""Many estimates together: scans over tables of conditions, and sensitivities."""
