"""Kaldi's MFCC and filterbank features at any window and shift, by kaldi-native-fbank."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kaldi_dur.errors import InputError, MismatchError, import_extra
from kaldi_dur.kaldi.data.audio import Audio, Samples, resample
from kaldi_dur.kaldi.io.textfile import checksum
from kaldi_dur.papers.warping.feature_options import FeatureOptions

_RESAMPLED_RATES = range(1000, 384001)
# The library takes samples as a Python list, at 32 bytes each.
_BLOCK_SAMPLES = 1 << 18


class Framing(NamedTuple):
    """In samples."""

    window: int
    shift: int


def warped_framing(options: FeatureOptions, rate: float, keep_window: bool = False) -> Framing:
    """Shift and window divided by `rate`, and rounded down to samples as Kaldi does."""
    length = options.frame_length if keep_window else options.frame_length / rate
    window, shift = (
        int(options.sample_frequency * 0.001 * float(np.float32(milliseconds)))
        for milliseconds in (length, options.frame_shift / rate)
    )
    if options.round_to_power_of_two:
        fft_size = 1 << (window - 1).bit_length()
    else:
        fft_size = window = window - window % 2  # the FFT needs an even length
    if shift < 1 or window < 2 or _has_empty_mel_bin(options, fft_size):
        raise InputError(
            f"at rate {rate:g}, a window of {window} samples and a shift of {shift} are too short "
            f"for --num-mel-bins={options.num_mel_bins}; lower --max-rate"
        )
    return Framing(window, shift)


def _has_empty_mel_bin(options: FeatureOptions, fft_size: int) -> bool:
    low, top = np.log1p(np.array([options.low_freq, options.top_freq]) / 700)
    edges = np.linspace(low, top, options.num_mel_bins + 2)
    points = np.log1p(np.arange(fft_size // 2) * options.sample_frequency / fft_size / 700)
    # The margin covers the library's single precision.
    inside = np.searchsorted(points, edges[2:] - 1e-6) - np.searchsorted(points, edges[:-2] + 1e-6)
    return bool((inside <= 0).any())


def _extractor(options: FeatureOptions, framing: Framing) -> Any:
    library = import_extra("kaldi_native_fbank", "audio")
    if options.feature_type == "mfcc":
        native, extractor = library.MfccOptions(), library.OnlineMfcc
        own = ("num_ceps", "cepstral_lifter")
    else:
        native, extractor = library.FbankOptions(), library.OnlineFbank
        own = ("use_log_fbank", "use_power")
    for name in (*own, "use_energy", "energy_floor", "raw_energy", "htk_compat"):
        setattr(native, name, getattr(options, name))
    frames = native.frame_opts
    for name in (
        "remove_dc_offset",
        "window_type",
        "blackman_coeff",
        "round_to_power_of_two",
        "snip_edges",
    ):
        setattr(frames, name, getattr(options, name))
    frames.samp_freq = options.sample_frequency
    frames.preemph_coeff = options.preemphasis_coefficient
    frames.dither = 0
    # Half a sample over, so that the library's own rounding down lands on our count.
    frames.frame_length_ms = (framing.window + 0.5) * 1000 / options.sample_frequency
    frames.frame_shift_ms = (framing.shift + 0.5) * 1000 / options.sample_frequency
    native.mel_opts.num_bins = options.num_mel_bins
    native.mel_opts.low_freq = options.low_freq
    native.mel_opts.high_freq = options.high_freq
    return extractor(native)


def _at_feature_frequency(audio: Audio, options: FeatureOptions) -> Samples:
    if audio.sample_rate == options.sample_frequency:
        return audio.samples
    down = audio.sample_rate > options.sample_frequency
    allowed = options.allow_downsample if down else options.allow_upsample
    if not allowed or audio.sample_rate not in _RESAMPLED_RATES:
        advice = "" if allowed else f", or set --allow-{'down' if down else 'up'}sample=true"
        raise MismatchError(
            f"{audio.source}: the sample rate is {audio.sample_rate} Hz, but the feature options "
            f"have --sample-frequency={options.sample_frequency:g}; resample it in wav.scp{advice}"
        )
    return resample(audio.samples, audio.sample_rate, round(options.sample_frequency))


def compute_features(
    audio: Audio, options: FeatureOptions, framing: Framing
) -> NDArray[np.float32]:
    """Frames by coefficients; no frames if the audio is shorter than a window."""
    samples = _at_feature_frequency(audio, options)
    if options.dither:
        # Seeded by the utterance, so that features depend on neither the run nor the jobs.
        seed = checksum(audio.utterance)
        noise = np.random.default_rng(seed).standard_normal(len(samples), np.float32)
        samples = samples + np.float32(options.dither) * noise
    extractor = _extractor(options, framing)
    for start in range(0, len(samples), _BLOCK_SAMPLES):
        block = samples[start : start + _BLOCK_SAMPLES]
        extractor.accept_waveform(options.sample_frequency, block.tolist())
    extractor.input_finished()
    features = np.empty((extractor.num_frames_ready, extractor.dim), np.float32)
    for frame in range(len(features)):
        features[frame] = extractor.get_frame(frame)
    if options.subtract_mean and len(features):
        features -= features.mean(axis=0, dtype=np.float64)
    return features
