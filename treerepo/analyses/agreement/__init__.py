"""Maximum frequent agreement subtrees, after Ramu, Kahveci and Burleigh (2012)."""
