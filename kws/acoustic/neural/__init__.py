"""Neural acoustic models. Modules that import torch are for jobs; planning needs only `options`."""
