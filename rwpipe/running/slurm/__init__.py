"""SLURM: its commands, the life of a job in its queue, and the executor that Snakemake sees."""
