// Refined solves with the Newton system that src/gridbound/conic/kkt.py states.
#pragma once

#include "cones/rows.hpp"
#include "factorisation/multifrontal.hpp"
#include "sparse/triplets.hpp"

namespace gridbound {

class System {
 public:
  // `most_steps` limits the refinement of a solve.
  System(ScaledRows& rows, Multifrontal& factors, const Sparse& a, int most_steps);

  // After a factorisation with this diagonal. Solves are then refined until the weighted sum of
  // their residuals is within `tolerance`.
  void restart(const double* diagonal, const double* weights, double tolerance);
  // `step` is dx and dy, and `r` is rx and ry. Both `r` and the scaled `rz` may be null, for zero.
  void solve(const double* t, const double* r, const double* rz, double* step, double* ds,
             double* dz);

  const Index primal, unknowns, slacks;
  double error = 0;  // of the worst solve since the restart, over the tolerance

 private:
  using Values = std::vector<double>;

  void precondition(const double* rhs, double* step, double* scaled);
  void apply(const double* step, const double* scaled, Values& image);
  void refine(double* step, double* scaled);

  ScaledRows& rows_;
  Multifrontal& factors_;
  const Sparse& a_;
  const int most_steps_;
  Values diagonal_, weights_, rhs_, residual_, pushed_;
  double tolerance_ = 0;
  bool is_trusted_ = false;  // once a first solve is far within the tolerance
};

}  // namespace gridbound
