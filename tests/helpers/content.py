"""What a repository holds, in a form that can be compared."""

import hashlib
import io

import treerepo


def content_of(path):
    with treerepo.open(path) as repo:
        assert repo.verify() == []
        trees = io.StringIO()
        if repo.info()["n_clusters"]:
            repo.export(trees, format="newick")
        views = ("study", "taxon", "sequence", "source", "_store.taxonomy_name")
        return (
            repo.info(),
            repo.clusters().to_pylist(),
            hashlib.sha256(trees.getvalue().encode()).hexdigest(),
            [repo.sql(f"SELECT count(*), sum(hash(t)) FROM {view} AS t").to_pylist() for view in views],
        )
