"""Multi-state perfect phylogeny, after Coulombe, Stevens and Gusfield's PerfectPhy."""
