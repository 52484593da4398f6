"""The main job: the clusters that overlap a list, their consensus trees, scores and ranking."""
