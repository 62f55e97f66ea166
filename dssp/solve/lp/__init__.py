"""Lower bounds: linear relaxations, solved by a first-order method, and SCIP's branch and bound on top of them."""
