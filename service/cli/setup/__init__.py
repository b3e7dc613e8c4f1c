"""Commands that set a rig up."""
