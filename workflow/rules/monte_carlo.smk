rule factor:
    """Factor the covariance for one H on the reference mesh, and measure its accuracy."""
    output:
        receipt=pipeline.receipt("factor"),
    log:
        pipeline.path("logs/factor-{job}.log"),
    benchmark:
        pipeline.path("logs/factor-{job}.tsv")
    conda:
        "../../environment.yml"
    resources:
        runtime=pipeline.minutes("factor"),
        mem_mb=pipeline.megabytes("factor"),
    params:
        command=pipeline.command("factor"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule controls:
    """Fit the control variates' coefficients for one H, on pilot paths."""
    input:
        factor=pipeline.needs("controls"),
    output:
        receipt=pipeline.receipt("controls"),
    log:
        pipeline.path("logs/controls-{job}.log"),
    benchmark:
        pipeline.path("logs/controls-{job}.tsv")
    conda:
        "../../environment.yml"
    resources:
        runtime=pipeline.minutes("controls"),
        mem_mb=pipeline.megabytes("controls"),
    params:
        command=pipeline.command("controls"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule sample:
    """Write one part of one H's paths and payoff values to its zarr store, through Dask."""
    input:
        factor_and_controls=pipeline.needs("sample"),
    output:
        receipt=pipeline.receipt("sample"),
    log:
        pipeline.path("logs/sample-{job}.log"),
    benchmark:
        pipeline.path("logs/sample-{job}.tsv")
    conda:
        "../../environment.yml"
    threads: pipeline.sampling_threads
    resources:
        runtime=pipeline.minutes("sample"),
        mem_mb=pipeline.megabytes("sample"),
    params:
        command=pipeline.command("sample"),
    shell:
        "{params.command:q} >{log:q} 2>&1"
