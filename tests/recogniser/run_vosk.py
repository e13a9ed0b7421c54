"""Prints Vosk's results for a WAV file as JSON: run_vosk.py MODEL WAV words|alternatives [GRAMMAR]

It is a program of its own because Vosk deadlocks in a process that has loaded kaldifst.
"""

import json
import sys
import wave

import vosk

model, sound, wanted, *grammar = sys.argv[1:]
vosk.SetLogLevel(-1)
results = []
with wave.open(sound) as audio:
    recogniser = vosk.KaldiRecognizer(vosk.Model(model), audio.getframerate(), *grammar)
    if wanted == "words":
        recogniser.SetWords(True)
        while frames := audio.readframes(4000):
            if recogniser.AcceptWaveform(frames):
                results.append(recogniser.Result())
    else:
        recogniser.SetMaxAlternatives(2)
        recogniser.AcceptWaveform(audio.readframes(audio.getnframes()))
print(json.dumps([json.loads(result) for result in (*results, recogniser.FinalResult())]))
