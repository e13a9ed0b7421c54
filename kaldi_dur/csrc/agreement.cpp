// kaldi_dur._agreement: how far a lattice's paths agree with one of them, and the evidence that
// word confidences rest on. _agreement.pyi gives the signatures.
#include "evidence.h"

// The inputs of the confidence model, a row for each word. Each row of `plain` is an (offset,
// feature) that is read from a neighbour, standardised and clipped; beyond the utterance it is 0.
// Each row of `products` then multiplies two of those. In numpy this would pass the GIL between
// threads several times for a few microseconds of work.
Doubles ConfidenceInputs(Doubles features, Doubles mean, Doubles deviation, double largest,
                         Ints plain, Ints products) {
  const auto feature = features.unchecked<2>();
  const auto source = plain.unchecked<2>(), factor = products.unchecked<2>();
  const int64_t words = feature.shape(0), num_plain = source.shape(0);
  Require(mean.size() == feature.shape(1) && deviation.size() == mean.size(), "wrong scaling");
  Doubles result({words, num_plain + factor.shape(0)});
  for (int64_t word = 0; word < words; word++) {
    double *row = result.mutable_data(word);
    for (int64_t i = 0; i < num_plain; i++) {
      const int64_t other = word + source(i, 0), column = source(i, 1);
      row[i] = 0;
      if (other < 0 || other >= words) continue;
      const double scaled = (feature(other, column) - mean.at(column)) / deviation.at(column);
      row[i] = std::clamp(scaled, -largest, largest);
    }
    for (int64_t i = 0; i < factor.shape(0); i++)
      row[num_plain + i] = row[factor(i, 0)] * row[factor(i, 1)];
  }
  return result;
}

PYBIND11_MODULE(_agreement, module) {
  module.def("word_evidence", WordEvidence);
  module.def("confidence_inputs", ConfidenceInputs);
}
