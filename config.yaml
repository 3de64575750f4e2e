# The default experiment, on synthetic Vietnamese calls, in about five minutes: two small GMM systems on
# different features, a search for words outside the lexicon, and their fusion.
# For real speech, start from a preset instead: `kws run --config pretrained --corpus DIR`, or `best` or `gmm`.
#
# An experiment is a graph of named stages. Each has a `kind`, its options, and the names of its
# inputs. Change one, and only that stage and those after it run again. docs/options.md lists every
# option with its default. Your own config can begin with `extends: default` and give only its changes.

# No path, so the demo is made on the spot. `--corpus DIR` sets the path.
corpus: {kind: auto}

features:
  # Streams are pasted side by side. Pitch, or its variation (ffv), is what tells tones apart.
  plp: {streams: [plp, pitch]}
  mfcc: {streams: [mfcc, ffv]}

units:
  # The lexicon's words, under an n-gram model of the training text.
  word: {order: 3, smoothing: kneser_ney}

models:
  # Each model starts from the alignments of another, and takes its features unless it names its own.
  mono: {kind: mono, features: plp, gaussians: 400, iterations: 12}
  lda: {kind: lda, align_with: mono, leaves: 400, gaussians: 2500, iterations: 12}
  sat: {kind: sat, align_with: lda, leaves: 500, gaussians: 3000, iterations: 10, adaptation: {passes: 1}}
  mfcc_lda: {kind: lda, align_with: mono, features: mfcc, leaves: 400, gaussians: 2500, iterations: 12}

searches:
  # Decode to lattices, index them, search, normalise. Weights and the threshold are tuned on dev.
  words:
    kind: lattice
    model: sat
    units: word
    decoding: &beams {beam: 11, lattice_beam: 7, max_active: 1500}
    normalize: kst
  mfcc_words: {kind: lattice, model: mfcc_lda, decoding: *beams}
  # An unknown word is sought as the known words that sound like it. The lattices are those of `words`.
  oov: {kind: proxies, model: sat, decoding: *beams, normalize: by_vocabulary}

combinations:
  # A logistic regression, fitted on dev. The system named `final` is the experiment's end result.
  final: {kind: log_linear, of: [words, mfcc_words, oov]}
