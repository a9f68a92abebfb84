"""From a question to an estimate: the loop, the interval and checkpoints."""
