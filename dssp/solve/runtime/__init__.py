"""What runs the work: SCIP, the threads, the clock, and the state that they share."""
