"""Search without a word decoder, by point process models (Liu, Jansen and Khudanpur, 2016)."""
