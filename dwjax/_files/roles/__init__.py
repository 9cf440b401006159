"""The third stage: the part that each column plays, from a flag, from proof, or by asking."""
