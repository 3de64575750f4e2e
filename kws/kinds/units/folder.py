"""What the folder of any kind of units holds, for the stages that read one."""

LEXICON = "lexicon.tsv"
LANGUAGE_MODEL = "lm.arpa"
