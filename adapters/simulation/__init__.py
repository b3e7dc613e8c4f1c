"""The simulators as a rig that speaks the contract: on a broker, on the bench, and for training."""
