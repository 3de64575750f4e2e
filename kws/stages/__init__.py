"""The experiment's plan, and the jobs that the rules run."""
