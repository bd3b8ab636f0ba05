// The nonlinear terms of the AC problem, as src/gridbound/recovery/terms.py lists them.
#pragma once

#include <array>
#include <complex>
#include <vector>

#include "support/simd.hpp"

namespace gridbound {

enum class Rated { kApparent, kCurrent, kActive };

class Terms {
 public:
  using Number = std::complex<double>;

  // `variables` has four rows, with a column for each branch. `own` and `across` are the
  // admittances at each end. `ties` lists branches, `limited` ends, and `squared` variables.
  Terms(Index size, const std::vector<Index>& variables, const std::vector<Number>& own,
        const std::vector<Number>& across, const std::vector<Index>& ties,
        const std::vector<Number>& impedances, const std::vector<Index>& limited, Rated rated,
        std::vector<Index> squared);

  // Each term's value, and its four slopes side by side.
  void evaluate(const double* x, double* values, double* slopes) const;
  // The second derivatives of a weighted sum: ten for each branch, then one for each square.
  void curvatures(const double* x, const double* weights, double* out) const;

  Index size, count, pairs;  // of variables, of terms, and of second derivatives

 private:
  struct Branch {
    Index variable[4];
    Number own[2], across[2], impedance;
    Index rating[2] = {-1, -1}, tie = -1;
  };

  // Calls visit(term, jet) for each term of branch k.
  template <int Order, class Visit>
  void each_term(Index k, const double* x, Visit visit) const;
  std::array<double, 10> plain_curvatures(Index k, const double* x, const double* weights) const;

  std::vector<Branch> branches_;
  std::vector<Index> squared_;
  Rated rated_;
  Index ties_, squares_at_;
};

}  // namespace gridbound
