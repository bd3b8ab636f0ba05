// Improving an elimination order by simulated annealing on its elimination tree.
#pragma once

#include "ordering/elimination.hpp"

namespace gridbound {

// The temperature falls from `hot` to `cold` over most of the sweeps, and to a tenth in the rest.
struct Annealing {
  Index sweeps;
  double hot, cold;
  std::uint64_t seed;
};

// Starts from the order 0, 1, ... and returns the best one met, for the cost that is the sum of
// (degree + 1)^6 - degree^6. Memory is quadratic in the number of vertices.
Ordering annealed_ordering(const Graph& graph, Annealing schedule);

}  // namespace gridbound
