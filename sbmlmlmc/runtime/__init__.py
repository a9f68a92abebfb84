"""How a run is carried out and recorded: threads, executors, seeds, progress and provenance."""
