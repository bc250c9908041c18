"""Component layer: the site, its devices and their schedule."""
