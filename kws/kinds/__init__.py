"""The kinds of stage that a config chooses from, and the jobs that each of them plans."""
