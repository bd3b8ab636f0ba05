// L D L' of a sparse symmetric matrix whose pivots' signs are not known, and solves with it.
//
// D has blocks of order one and two. Each front picks stable pivots among its own unknowns, and
// hands those that have none on to its parent, as in the method of Duff and Reid (1983).
#pragma once

#include "factorisation/fronts.hpp"

namespace gridbound {

class Indefinite {
 public:
  // `stage` groups the unknowns into fronts. Entries at the same place add up.
  Indefinite(std::vector<Index> stage, std::vector<Index> rows, std::vector<Index> columns);

  // Returns the number of negative eigenvalues, or -1 if the matrix is singular.
  int factor(const double* entries);
  void solve(const double* rhs, double* solution);

  const Fronts plan;

 private:
  // What a front leaves: its columns of L, and for its parent a packed lower triangle.
  struct Done {
    int size, pivots, delayed;
    Index rows_at, update_at;
  };

  void assemble(int f, const double* entries);
  void keep(Done& done);
  void gather(const Done& done, const double* from);  // into `local_`

  std::vector<int> order_;  // of the fronts, each straight after its descendants
  std::vector<Done> done_;
  std::vector<int> rows_;    // of each front in turn, as positions, with its pivots first
  std::vector<Vec> factor_;  // each column from the vector that holds its diagonal
  std::vector<double> diagonal_, across_;  // with `partner_`, the inverse of D
  std::vector<int> partner_, place_;
  std::vector<Vec> front_, unscaled_, local_;
  std::vector<double> x_, stack_;
  Index stack_used_ = 0, factor_used_ = 0;
  bool is_factored_ = false;
};

}  // namespace gridbound
