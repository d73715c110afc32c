"""The bank. `statements` takes a statement in: `sorting` says which of its lines are new,
`takebacks` sets reversals against credits, and `matching` places the rest. `suspense` is what
people do with what is left."""
