// Coordinate descent on the augmented Lagrangian
//   u' diag(p) u / 2 + q'u + sum over rows of (y r + weight r^2 / 2),  r = forms(R R^H) + B u - b,
// over a complex matrix R, and over u in a product of intervals and discs.
//
// A point lists R row by row, in real and imaginary parts, and then u. Coordinates that share no
// row of r have one colour and move at once, so the result does not depend on the threads.
#pragma once

#include "lowrank/forms.hpp"
#include "support/pool.hpp"

namespace gridbound {

// The variables u, with the columns of B. The last 2 `discs` of them are pairs, each within the
// radius `upper` of zero. The two of a pair must have the same curvature, and no row in common.
struct Auxiliaries {
  std::vector<Index> start, row;
  std::vector<double> value, p, q, lower, upper;
  Index discs;

  Index size() const { return Index(start.size()) - 1; }
  Index singles() const { return size() - 2 * discs; }
};

// What a run of sweeps reads and changes.
struct Sweeping {
  int rank;
  double *point, *previous, *residual;
  const double *y, *weight;
};

class Descent {
 public:
  Descent(Pool& pool, Index vertices, Forms forms, std::vector<double> b, Auxiliaries u);

  // Sweeps `count` times. Each sweep starts from beyond the point, as seen from the previous one,
  // by streak / (streak + 3) of their distance. The streak counts the sweeps since the Lagrangian
  // last rose. Returns the streak, and leaves r in `residual`.
  Index run(const Sweeping& state, int count, Index streak) const;

  Index rows() const { return forms_.size(); }
  Index point_size(int rank) const { return 2 * order_ * rank + u_.size(); }

 private:
  // The row of a form's matrix at one vertex: its diagonal entry, and twice the others.
  struct Touch {
    Index row, begin, end;
    double diagonal;
  };
  struct Entry {
    Index column;
    Scalar value;
  };
  using Colours = std::vector<std::vector<Index>>;

  template <class Work>
  void share(Index count, Index grain, Work work) const;
  void measure(const Sweeping& state) const;
  double lagrangian(const Sweeping& state) const;
  void move_vertex(const Sweeping& state, Index i, Scalar* slopes) const;
  void move_auxiliary(const Sweeping& state, Index block) const;

  Pool& pool_;
  const Index order_;
  const Forms forms_;
  const std::vector<double> b_;
  const Auxiliaries u_;
  std::vector<std::vector<Touch>> touches_;
  std::vector<Entry> entries_;
  std::size_t most_touches_ = 0;
  Colours vertex_colours_, auxiliary_colours_;
};

}  // namespace gridbound
