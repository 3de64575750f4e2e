# A tandem system: stacked bottleneck features beside the LDA of the cepstra, under a SAT GMM.
# With `tandem_dimension: 0` it is a bottleneck-only system.

extends: gmm

features:
  tandem: {kind: bottleneck, features: plp, align_with: sat, dimension: 30, tandem_dimension: 30}

models:
  # The features hold their context already, so this only rotates them.
  tandem_mllt: {kind: lda, features: tandem, align_with: sat, context: 0, dimension: 60, gaussians: 6000}
  tandem_sat: {kind: sat, align_with: tandem_mllt, gaussians: 6000}

searches:
  # Tandem likelihoods spread about twice as far as those of cepstra, so the beams are twice as wide.
  words: {model: tandem_sat, decoding: {beam: 26, lattice_beam: 18, max_active: 3000}}
