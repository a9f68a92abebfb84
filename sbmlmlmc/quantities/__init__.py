"""What is asked of the paths, and how their samples become the rows of the answer."""
