# `pretrained` for much audio and few cores: four layers of a smaller encoder, and two searches.

extends: pretrained

features:
  encoder: {checkpoint: openai/whisper-base, layers: [3, 4], align_with: null}
  tones: null
  with_tones: null

models:
  tonal: null

searches:
  words: {decoding: {max_active: 1000}}
  fuzzy: null
  tonal_words: null
  tonal_filler: null
  whisper: null

combinations:
  acoustic: null
  final: {of: [words, filler]}
