"""Turns receptions and reports into aircraft. `tracker` is the way in; `state.pxd` has what is kept of each."""
