"""The bank. `statements` takes a statement in: `sorting` says which of its lines are new,
`takebacks` sets reversals against credits, and `matching` decides where the rest go. `suspense` is
what people do with what is left. `placing` has the steps that they share."""
