"""The one reader of the transcripts that people have: text, labels, subtitles, Whisper's JSON."""
