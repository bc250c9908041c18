"""What a site on the wall clock needs beyond a simulation."""
