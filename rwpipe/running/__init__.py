"""How Snakemake runs a plan: on this machine, or through SLURM."""
