"""The file of a site that runs on the wall clock."""
