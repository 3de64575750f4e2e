"""A trained system that runs without its work directory, and the model file that holds one."""
