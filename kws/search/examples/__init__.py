"""Query by spoken example: subsequence DTW on the frames of a pretrained encoder."""
