rule factor:
    """Factor the covariance for one H on the reference mesh, or tabulate each level's scheme."""
    output:
        receipt=pipeline.receipt("factor"),
    log:
        pipeline.path("logs/factor-{job}.log"),
    resources:
        **pipeline.resources("factor"),
    run:
        pipeline.run(output.receipt, threads)


rule controls:
    """Fit the control variates' coefficients for one H, on pilot paths."""
    input:
        factor=pipeline.needs("controls"),
    output:
        receipt=pipeline.receipt("controls"),
    log:
        pipeline.path("logs/controls-{job}.log"),
    resources:
        **pipeline.resources("controls"),
    run:
        pipeline.run(output.receipt, threads)


rule sample:
    """Write one part of one H's paths and payoff values to its zarr store, through Dask."""
    input:
        factor_and_controls=pipeline.needs("sample"),
    output:
        receipt=pipeline.receipt("sample"),
    log:
        pipeline.path("logs/sample-{job}.log"),
    threads: pipeline.sampling_threads
    resources:
        **pipeline.resources("sample"),
    run:
        pipeline.run(output.receipt, threads)
