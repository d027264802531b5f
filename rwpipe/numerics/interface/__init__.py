"""What a model, a scheme, a kernel and a payoff offer. `rwpipe.plugin` lists the public names."""
