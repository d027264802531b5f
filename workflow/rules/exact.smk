rule spectrum:
    """Eigenvalues of X for one H, at each step count and in the continuous limit."""
    output:
        receipt=pipeline.receipt("spectrum"),
    log:
        pipeline.path("logs/spectrum-{job}.log"),
    benchmark:
        pipeline.path("logs/spectrum-{job}.tsv")
    conda:
        "../../environment.yml"
    resources:
        runtime=pipeline.minutes("spectrum"),
        mem_mb=pipeline.megabytes("spectrum"),
    params:
        command=pipeline.command("spectrum"),
    shell:
        "{params.command:q} >{log:q} 2>&1"


rule exact:
    """Expected payoffs for one H, with no sampling."""
    input:
        spectra=pipeline.needs("exact"),
    output:
        receipt=pipeline.receipt("exact"),
    log:
        pipeline.path("logs/exact-{job}.log"),
    conda:
        "../../environment.yml"
    resources:
        runtime=pipeline.minutes("exact"),
        mem_mb=pipeline.megabytes("exact"),
    params:
        command=pipeline.command("exact"),
    shell:
        "{params.command:q} >{log:q} 2>&1"
