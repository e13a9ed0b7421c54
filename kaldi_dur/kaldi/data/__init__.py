"""Data folders: transcripts, speakers, segments and audio."""
