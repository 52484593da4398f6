"""Repositories as whole files: what a REPO argument stands for, upgrading and compacting."""
