# Search with nothing to train: the system of `kws index --language`, as an experiment. The corpus needs no `train`.
# With a `dev`, the weights and the threshold are refitted there. docs/untranscribed.md explains it.

searches:
  ready_made:
    kind: ready_made
    language: en
    # All of these numbers were fitted for whisper-small and wav2vec2-base-960h on the dev set of speechocean762,
    # which is English read by speakers of Mandarin. scripts/tables/ready_made.py prints them.
    weights: {bias: 0, log_cost: 0, cost_per_letter: 0, is_exact: 0, log_letters: 0, words: 0, log_whisper: 1, log_doubt: -1, whisper_lacks: 0}
    ctc_weights: {bias: 0, log_cost: -1, cost_per_letter: -1, is_exact: 0, log_letters: 0, words: 0}
    normalize: {kind: kst, count_scale: 1.0, count_offset: 0.1}
