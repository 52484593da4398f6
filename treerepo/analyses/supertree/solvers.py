"""Other programs that search for a supertree. They see leaves named t0, t1... and nothing of the user's text."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from treerepo.analyses.mrp import Matrix
from treerepo.errors import TreeRepoError
from treerepo.formats.matrices.writers import DNA, write_matrix
from treerepo.formats.newick.newick import to_newick
from treerepo.formats.trees.results import read_reference
from treerepo.messages import option
from treerepo.trees.batch import TreeBatch
from treerepo.trees.forest import Forest
from treerepo.trees.reshape import prune, root_on_outgroup

_PROGRAMS = {
    # Debian's raxmlHPC runs its AVX build, whose parsimony trees are several times too long, so that comes last.
    "raxml": ("raxmlHPC-SSE3", "raxmlHPC-PTHREADS-SSE3", "raxmlHPC-PTHREADS", "raxmlHPC"),
    "iqtree": ("iqtree3", "iqtree2", "iqtree"),
}
_ROOT = "root"
BUILT_IN = "quartets"


def _program(solver: str) -> str | None:
    return next(filter(None, map(shutil.which, _PROGRAMS[solver])), None)


def choose_solver(asked: str | None) -> str:
    if asked is None or asked == BUILT_IN:
        return BUILT_IN
    if not (find_spec("sc_supertree") if asked == "scs" else _program(asked)):
        raise TreeRepoError(
            f"The solver {asked} is not installed. Leave out {option('solver')}, put RAxML (raxmlHPC) or IQ-TREE on "
            "the PATH, or install treerepo's extra `supertree`."
        )
    return asked


def _by_parsimony(solver: str, sources: TreeBatch, rooted: bool, seed: int, folder: Path) -> Path:
    matrix = Matrix.of(sources).with_outgroup(_ROOT) if rooted else Matrix.of(sources)
    with (folder / "mrp.phy").open("wb") as file:
        # A constant column keeps the taxa of unresolved sources from being all gaps, which both refuse.
        rows = (np.append(row, np.uint8(DNA[0])) for row in matrix.rows(DNA))
        write_matrix(file, "phylip", matrix.names, rows, dna=True)
    # Both stop after their parsimony search, stepwise addition and then SPR moves, which IQ-TREE has only for DNA.
    # Without --JC69, RAxML refuses a matrix that has no gaps, for the bases that it lacks.
    threads = "-T 2" if "PTHREADS" in str(_program(solver)) else ""
    arguments, result = {
        "raxml": (
            f"-y -m GTRCAT --JC69 -s mrp.phy -n mrp -p {seed + 1} --no-seq-check {threads}",
            "RAxML_parsimonyTree.mrp",
        ),
        "iqtree": (
            f"-s mrp.phy -st DNA -m JC -t PLLPARS -n 0 -ninit 1 -keep-ident -nt 1 -seed {seed + 1}",
            "mrp.phy.treefile",
        ),
    }[solver]
    done = subprocess.run(
        [str(_program(solver)), *arguments.split()],
        cwd=folder,
        capture_output=True,
        text=True,
        errors="replace",
        stdin=subprocess.DEVNULL,
    )
    if done.returncode or not (folder / result).exists():
        said = " ".join((done.stdout + done.stderr).split()[-40:])
        raise TreeRepoError(f"{solver} failed on the matrix: {said} Try another {option('solver')}.")
    return folder / result


def _by_spectral_clustering(sources: TreeBatch, seed: int, folder: Path) -> Path:
    make_tree: Callable[[str], object] = import_module("cogent3").make_tree
    trees = [make_tree(text) for text in to_newick(replace(sources.forest, lengths=None, supports=None))]
    tree = import_module("sc_supertree").construct_supertree(trees, random_state=np.random.RandomState(seed))
    (folder / "scs.nwk").write_text(tree.get_newick(semicolon=True))
    return folder / "scs.nwk"


def solve(solver: str, sources: TreeBatch, rooted: bool, seed: int) -> Forest:
    """A tree on the sources' labels, with no lengths or supports."""
    labels = sources.forest.labels
    sources = sources.with_forest(labels=[f"t{label}" for label in range(len(labels))])
    with tempfile.TemporaryDirectory(prefix="treerepo-") as folder:
        if solver == "scs":
            result = _by_spectral_clustering(sources, seed, Path(folder))
        else:
            result = _by_parsimony(solver, sources, rooted, seed, Path(folder))
        solved = read_reference(result, "solver")._forest
    numbers = np.array([-1 if label == _ROOT else int(label[1:]) for label in solved.labels], np.int32)
    tree = Forest(labels, solved.leaf_offsets, solved.inner_offsets, numbers[solved.leaves], solved.lo, solved.hi)
    if sorted(tree.leaves[tree.leaves >= 0].tolist()) != list(range(len(labels))):
        raise TreeRepoError(f"{solver} returned a tree without every taxon. Try another {option('solver')}.")
    tree = root_on_outgroup(tree, tree.leaves < 0)[0]
    return prune(tree, tree.leaves >= 0, np.array([not rooted]))
