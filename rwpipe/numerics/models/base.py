"""The released import path of these names. New code takes them from `rwpipe.plugin`."""

from rwpipe.plugin import AffineVolatility, AssetModel, GaussianMoments, Integrand, Model

__all__ = ["AffineVolatility", "AssetModel", "GaussianMoments", "Integrand", "Model"]
