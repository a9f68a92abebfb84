"""All support for what earlier releases stored: pickles, checkpoints and saved ends."""
