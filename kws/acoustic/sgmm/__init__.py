"""Subspace Gaussian mixture models (SGMM2), trained by maximum likelihood and by boosted MMI."""
