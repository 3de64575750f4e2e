# The most accurate experiment, for any language: two TDNNs on Whisper's encoder, beside Whisper's own decoder.
# It downloads openai/whisper-small, so its results are marked as using outside resources.
# docs/models.md explains it, and says what to change where there is a GPU.

extends: gmm

features:
  # The layers are those that best tell the phones of the SAT model's alignments.
  encoder: {kind: encoder, checkpoint: openai/whisper-small, align_with: sat}
  inputs: {kind: paste, features: [encoder, plp]}
  narrow: {kind: paste, features: [encoder, plp], frame_rate: highest, max_columns: 32}
  tones: {streams: [ffv, f0]}
  with_tones: {kind: paste, features: [encoder, plp, tones]}

units:
  bpe: {kind: bpe, size: 300}

models:
  # Small GMMs align the speech anew. With little of it, they place the phones far better than any on PLP.
  flat: {kind: mono, features: narrow, gaussians: 200, iterations: 20}
  aligner: {kind: lda, align_with: flat, context: 1, leaves: 250, gaussians: 750, iterations: 8}
  tdnn: &tdnn
    kind: tdnn
    features: inputs
    align_with: aligner
    adapt: false
    bottleneck: 160
    dilations: [1, 1, 2]
    epochs: 10
    min_hours: 6
    batch_chunks: 16
    buffer_frames: 100000
    dropout: 0.15
    augmentation: {noise: 0.5}
    threads: 1
  # An unlike network errs elsewhere: it hears tones, and has a finer tree and less noise in training.
  tonal:
    {<<: *tdnn, features: with_tones, leaves: 600, dilations: [1, 2], epochs: 9, dropout: 0.1, augmentation: {noise: 0.25}, seed: 2}

reference_model: aligner

searches:
  words: {model: tdnn, decoding: &beams {max_active: 2000}}
  # Unknown words are looked up in English's dictionary, if that agrees with the corpus's lexicon.
  fuzzy: {kind: fuzzy, model: tdnn, units: bpe, decoding: *beams, pronunciations: &guesses {english: auto}}
  # The network is very sure of itself, and flatter scores leave the fusion more hits to weigh.
  filler: {kind: keyword_filler, model: tdnn, acoustic_weight: 0.6, weigh_states: false, pronunciations: *guesses}
  tonal_words: {model: tonal, decoding: *beams}
  tonal_filler: {kind: keyword_filler, model: tonal, weigh_states: false, pronunciations: *guesses}
  # It decodes nothing more if a trial on dev shows that it cannot write the language.
  whisper: {kind: whisper, checkpoint: openai/whisper-small}

combinations:
  # What a language that Whisper does not know would get.
  acoustic: {kind: log_linear, of: [words, fuzzy, filler, tonal_words, tonal_filler]}
  final: {kind: log_linear, of: [words, fuzzy, filler, tonal_words, tonal_filler, whisper]}
