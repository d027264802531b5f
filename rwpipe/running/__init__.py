"""How a plan's jobs are run: on this machine, or through SLURM."""
