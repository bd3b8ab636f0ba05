// Dense Hermitian matrices with sparse inverses on one chordal pattern, known by their factors.
//
// A packed matrix lists the pattern's rows in order: the diagonal entry, then the real and the
// imaginary part of each entry after it.
#pragma once

#include "lowrank/forms.hpp"
#include "ordering/elimination.hpp"
#include "support/pool.hpp"

namespace gridbound {

// Throws unless every list of the graph ascends from beyond its own vertex.
void check_triangle(const Graph& pattern);

inline Index packed_size(const Graph& pattern) {
  return pattern.size() + 2 * Index(pattern.neighbour.size());
}

// Overwrites a packed S with D and the strict part of U, where S = U^H D U and U is unit upper
// triangular. Returns false, leaving the work unfinished, unless S is positive definite.
bool factor_packed(const Graph& pattern, double* packed);

// X and Z, each U^-1 D U^-H for its own packed D and U.
class FactoredPair {
 public:
  FactoredPair(Pool& pool, Graph pattern, std::vector<double> x, std::vector<double> z);

  // out[q m + p] = Re trace(A_p X A_q Z) for p >= q, where A_p is the matrix of form p of m. The
  // cost is four solves for each run of a form's terms that have the same `first`.
  void schur(const Forms& forms, double* out) const;

  // The Hermitian part of target Z - X change Z - dX affine Z on the pattern, where dX is the
  // Hermitian part of -X - X affine Z. Without `affine`, the last term is left out.
  void direction(double target, const double* change, const double* affine, double* out) const;

  const Graph pattern;

 private:
  Pool& pool_;
  const std::vector<double> x_, z_;
};

}  // namespace gridbound
