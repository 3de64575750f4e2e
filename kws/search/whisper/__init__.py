"""Keyword search in what Whisper's decoder writes, and in what it nearly wrote."""
