"""Many estimates together: scans and sensitivities."""
