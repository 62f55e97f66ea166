"""What the search runs on: SCIP, the compiler, the threads, the clock, and the state that all methods share."""
