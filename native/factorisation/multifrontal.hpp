// The numeric factorisation K = L diag(signs) L', without pivoting, and solves with it.
#pragma once

#include <memory>

#include "factorisation/assemble.hpp"

namespace gridbound {

class Multifrontal {
 public:
  Multifrontal(const KktPattern& pattern, const Layout& layout, Pool& pool);

  // Returns the number of pivots that had lost their sign. The first call takes the memory.
  int factor(const double* hessian, const double* entries, double shift);
  void solve(const double* rhs, double* solution);

  const Fronts plan;

 private:
  struct Work {
    std::vector<double*> column;
    std::vector<double> subtracted, kronecker, x;
    std::vector<Vec> packed;
    int lost = 0;
  };

  // Runs a front's tasks on the thread that owns it, or, with `owner` -1, on all threads.
  template <class Task>
  void spread(int owner, int count, Task task);
  void factor_front(const Front& front, Sources sources, double shift, int owner);
  void forward_front(const Front& front, double* pending, int owner);
  void backward_front(const Front& front, int owner);
  Tile panel(const Front& front, int t) const {
    return front.panel.tile(factor_.get() + front.panel_at, t);
  }

  Pool& pool_;
  std::vector<Work> work_;
  std::unique_ptr<double[]> factor_, stack_;
  std::vector<double> x_;
  // What each list of subtrees, and last the top, has yet to subtract from x; zero between solves.
  std::vector<std::vector<double>> pending_;
};

}  // namespace gridbound
