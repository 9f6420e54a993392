"""Static RWA on any mesh: the methods and bounds on which the planners build."""
