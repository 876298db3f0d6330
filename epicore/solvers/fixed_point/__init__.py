"""Fixed-point iteration: how `steady_state` finds a limit, and knows that it is one."""
