// The Gamma distribution's tail. Importing scipy for it would add a sixth to a short decode.
#pragma once

#include <cmath>

#include "arrays.h"

// The regularised upper incomplete gamma function, for a > 0 and x >= 0.
inline double GammaTail(double a, double x, double log_gamma_a) {
  constexpr double kPrecision = 1e-15;
  constexpr int kMaxTerms = 100000;
  const double front = std::exp(a * std::log(x) - x - log_gamma_a);
  if (x < a + 1) {
    double term = 1 / a, sum = term;
    for (int n = 1; n < kMaxTerms && term > sum * kPrecision; n++) sum += term *= x / (a + n);
    return 1 - front * sum;
  }
  if (front < 1e-30) return 0;
  // Legendre's continued fraction, by Lentz's method.
  double b = x + 1 - a, c = kInfinity, d = 1 / b, fraction = d, change = 0;
  for (int n = 1; n < kMaxTerms && std::abs(change - 1) > kPrecision; n++) {
    const double numerator = n * (a - n);
    b += 2;
    d = 1 / (b + numerator * d);
    c = b + numerator / c;
    fraction *= change = c * d;
  }
  return front * fraction;
}

// The mass of each unit interval from 0; the last of the `size` entries takes all that is left.
inline Doubles GammaMass(double shape, double rate, int32_t size) {
  Require(shape > 0 && rate > 0 && size > 0, "a Gamma's parameters must be positive");
  std::vector<double> mass(size);
  const double log_gamma = std::lgamma(shape);
  double left = 1;
  for (int32_t i = 0; i < size && left > 0; i++) {
    const double beyond = i + 1 < size ? GammaTail(shape, (i + 1) * rate, log_gamma) : 0;
    mass[i] = std::fmax(left - beyond, 0);
    left = beyond;
  }
  return ToArray(mass);
}
