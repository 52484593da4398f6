"""What each command can be asked for: its options, with their defaults and checks. Nothing here is slow to import."""
