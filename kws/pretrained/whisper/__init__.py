"""Whisper as a recogniser: its best text, the alternatives to it, and their times."""
