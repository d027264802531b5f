rule reference:
    """The exact limits for one H, with error estimates."""
    output:
        receipt=pipeline.receipt("reference"),
    log:
        pipeline.path("logs/reference-{job}.log"),
    resources:
        **pipeline.resources("reference"),
    run:
        pipeline.run(output.receipt, threads)


rule spectrum:
    """Eigenvalues of X for one H, at each step count and in the continuous limit."""
    output:
        receipt=pipeline.receipt("spectrum"),
    log:
        pipeline.path("logs/spectrum-{job}.log"),
    resources:
        **pipeline.resources("spectrum"),
    run:
        pipeline.run(output.receipt, threads)


rule exact:
    """Expected payoffs for one H, with no sampling."""
    input:
        spectra=pipeline.needs("exact"),
    output:
        receipt=pipeline.receipt("exact"),
    log:
        pipeline.path("logs/exact-{job}.log"),
    resources:
        **pipeline.resources("exact"),
    run:
        pipeline.run(output.receipt, threads)
