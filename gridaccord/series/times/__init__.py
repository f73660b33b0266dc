"""Second stage: the stretch of time that each row stands for."""
