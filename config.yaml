# The default experiment: a small GMM system on synthetic Vietnamese calls, in about five minutes.
# For real speech, start from a preset instead: `kws run --config gmm --corpus DIR`.
#
# An experiment is a graph of named stages. Each has a `kind`, its options, and the names of its
# inputs. Change one, and only that stage and those after it run again. docs/options.md lists every
# option with its default. Your own config can begin with `extends: default` and give only its changes.

# No path, so the demo is made on the spot. `--corpus DIR` sets the path.
corpus: {kind: auto}

features:
  # Streams are pasted side by side. Pitch is what tells tones apart.
  tonal: {streams: [plp, pitch]}

units:
  # The lexicon's words, under an n-gram model of the training text.
  word: {order: 3, smoothing: kneser_ney}

models:
  # Each model starts from the alignments of another, and takes its features unless it names its own.
  mono: {kind: mono, features: tonal, gaussians: 400, iterations: 16}
  lda: {kind: lda, align_with: mono, leaves: 400, gaussians: 2500, iterations: 12}
  sat:
    kind: sat
    align_with: lda
    leaves: 500
    gaussians: 3500
    iterations: 12
    adaptation: {passes: 1}

searches:
  # Decode to lattices, index them, search, normalise. Weights and the threshold are tuned on dev.
  words:
    kind: lattice
    model: sat
    units: word
    decoding: {beam: 11, lattice_beam: 7, max_active: 2000}
    normalize: kst

# `combinations` merges searches (see conf/fusion.yaml). The last system is reported as `final`.
