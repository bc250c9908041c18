"""What talks: one SPADE agent an actor, and the society that launches them."""
