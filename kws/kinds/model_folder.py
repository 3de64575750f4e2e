"""What a trained model's folder holds, for the stages that read one."""

MODEL = "model"
HMM = f"{MODEL}/hmm"
# Of the set that the model was trained on.
ALIGNMENTS = "alignments"
