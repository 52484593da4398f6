"""The methods of `Repository`, a group to a file. Each imports its work on first use, to start fast."""
