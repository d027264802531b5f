# Used by `rwpipe run STUDY --profile slurm`. The rules derive threads, memory and run time from
# the study. There are no default-resources here, since they would replace the site's account
# and partition.
executor: slurm
jobs: 200
retries: 3
latency-wait: 75
keep-going: true
