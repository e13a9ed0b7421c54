// kaldi_dur._agreement: how far a lattice's paths agree with its words, and the confidences that
// rest on that. _agreement.pyi gives the signatures. In numpy the small loops here would pass the
// GIL between threads many times for a few microseconds of work.
#include "edit_distance.h"
#include "evidence.h"

// Adds two columns: whether the transcripts hold the word, and how much more often than by chance
// it follows the word before. The keys are those of WordCounts in kaldi_dur.models.confidence.
Doubles WithCountFeatures(Doubles features, Offsets keys, Offsets table_keys, Floats counts,
                          Ints buckets, double total) {
  constexpr double kPairPrior = 0.3;  // Added to a pair's count, and to what chance would give it.
  const auto feature = features.unchecked<2>();
  const auto key = keys.unchecked<2>();
  const int64_t words = feature.shape(0), width = feature.shape(1);
  Require(key.shape(0) == words && key.shape(1) > 0, "each word needs a key");
  const KeyedTable table(table_keys, counts, buckets);
  Doubles result({words, width + 2});
  for (int64_t word = 0; word < words; word++) {
    const int64_t previous = word ? key(word - 1, 0) : 0;
    const int64_t pair = Mixed(Mixed(previous, 1), key(word, 0));
    const int64_t wanted[] = {previous, key(word, 0), pair};
    double count[3];
    table.LookUp(wanted, 3, count);
    double *row = result.mutable_data(word);
    std::copy_n(features.data() + word * width, width, row);
    row[width] = count[1] > 0;
    row[width + 1] = std::log((count[2] + kPairPrior) / (count[0] * count[1] / total + kPairPrior));
  }
  return result;
}

// The inputs of the confidence model, a row for each word. Each row of `plain` is an (offset,
// feature) that is read from a neighbour, standardised by its own `mean` and `deviation`, and
// clipped; beyond the utterance it is 0. Each row of `products` then multiplies two of those.
Doubles ConfidenceInputs(Doubles features, Doubles mean, Doubles deviation, Ints plain,
                         Ints products, double largest) {
  const auto feature = features.unchecked<2>();
  const auto source = plain.unchecked<2>(), factor = products.unchecked<2>();
  const int64_t words = feature.shape(0), num_plain = source.shape(0);
  Require(mean.size() == num_plain && deviation.size() == num_plain, "wrong scaling");
  RequireIndices(products, num_plain, "no such input");
  for (int64_t i = 0; i < num_plain; i++)
    Require(source(i, 1) >= 0 && source(i, 1) < feature.shape(1), "no such feature");
  Doubles result({words, num_plain + factor.shape(0)});
  for (int64_t word = 0; word < words; word++) {
    double *row = result.mutable_data(word);
    for (int64_t i = 0; i < num_plain; i++) {
      const int64_t other = word + source(i, 0);
      row[i] = 0;
      if (other < 0 || other >= words) continue;
      const double scaled = (feature(other, source(i, 1)) - mean.data()[i]) / deviation.data()[i];
      row[i] = std::clamp(scaled, -largest, largest);
    }
    for (int64_t i = 0; i < factor.shape(0); i++)
      row[num_plain + i] = row[factor(i, 0)] * row[factor(i, 1)];
  }
  return result;
}

// Each row's probability. Its logit is the sum of its weighted inputs and its biases, clipped.
Doubles Logistic(Doubles inputs, Doubles coefficients, Doubles biases, double intercept,
                 double largest) {
  const auto input = inputs.unchecked<2>(), bias = biases.unchecked<2>();
  Require(input.shape(1) == coefficients.size() && bias.shape(0) == input.shape(0), "wrong shapes");
  Doubles result(input.shape(0));
  for (int64_t row = 0; row < input.shape(0); row++) {
    double logit = intercept;
    for (int64_t i = 0; i < input.shape(1); i++) logit += input(row, i) * coefficients.data()[i];
    for (int64_t i = 0; i < bias.shape(1); i++) logit += bias(row, i);
    result.mutable_at(row) = 1 / (1 + std::exp(-std::clamp(logit, -largest, largest)));
  }
  return result;
}

// Each word's first phone and its stop, in turn, as in marked_words but with no word that is cut
// short. `marks` has, for each phone, 1 if it begins a word plus 2 if it ends one.
Ints WholeWords(Ints phones, Ints marks) {
  RequireIndices(phones, marks.size(), "no such phone");
  std::vector<int32_t> bounds;
  for (int32_t i = 0, first = -1; i < phones.size(); i++) {
    const int32_t mark = marks.data()[phones.data()[i]];
    if (mark & 1) first = i;
    if (mark & 2 && first >= 0) bounds.insert(bounds.end(), {first, i + 1}), first = -1;
  }
  return Copied(bounds);
}

// For each prefix of the hypothesis, the reference's prefix that a best alignment pairs it with.
Ints AlignedPrefixes(Ints reference, Ints hypothesis) {
  RequireIndices(hypothesis, std::numeric_limits<int32_t>::max(), "a token is negative");
  Require(hypothesis.size() > 0, "the hypothesis is empty");
  const int32_t *heard = hypothesis.data();
  EditCounter counter(*std::max_element(heard, heard + hypothesis.size()));
  return Copied(counter.Align({reference.data(), reference.size()}, {heard, hypothesis.size()}));
}

PYBIND11_MODULE(_agreement, module) {
  module.def("word_evidence", WordEvidence);
  module.def("with_count_features", WithCountFeatures);
  module.def("confidence_inputs", ConfidenceInputs);
  module.def("logistic", Logistic);
  module.def("whole_words", WholeWords);
  module.def("aligned_prefixes", AlignedPrefixes);
}
