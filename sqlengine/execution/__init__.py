"""Running statements: the plan cache, the runner, short cuts, and commands that have no plan."""
