"""Any CTC checkpoint of Hugging Face as a source of token posteriors."""
