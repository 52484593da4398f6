"""The main job: names, then overlap, then reduced consensus, then ranked hits."""
