"""Each kind of device: state, problem, plan, command, with its guards."""
