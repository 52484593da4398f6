"""Repositories as whole files: what a REPO argument stands for, creating, upgrading and compacting."""
