// A product of symmetric cones with its Nesterov-Todd scaling.
//
// Each block keeps a linear map T, its inverse, and the point lambda = T s = T^-T z. Steps are
// given in the scaled space, and T is updated by multiplication, never rebuilt from s and z.
// `o` is the cone's Jordan product, and `lambda \ x` the y with lambda o y = x.
#pragma once

#include <memory>
#include <vector>

#include "cones/lanes.hpp"
#include "support/pool.hpp"

namespace gridbound {

// The trial point (lambda + primal ds, lambda + dual dz).
struct Step {
  const double *ds, *dz;
  double primal, dual;
};

// One thread's work space.
struct Scratch {
  std::vector<Complex> a, b, c, d;
  Eigen eigen;
};

// Consecutive entries of a vector.
struct Span {
  Index begin, end;
};

// Some blocks of one kind: a task for one thread. Pointers are to vectors over the whole product.
class Chunk {
 public:
  virtual ~Chunk() = default;
  std::vector<Span> spans;  // where its blocks lie

  template <class Work>
  void each_entry(Work work) const {
    for (Span span : spans)
      for (Index i = span.begin; i < span.end; ++i) work(i);
  }

  // out = T in, and out = T' in. The two may be one vector.
  virtual void scale(const double* in, double* out, Scratch&) const = 0;
  virtual void scale_adjoint(const double* in, double* out, Scratch&) const = 0;
  // The unscaled s and z, and lambda.
  virtual void points(double* s, double* z, double* lambda, Scratch&) const = 0;
  // T'T for a linear or second-order block; for a Hermitian block the V with T'T X = V X V.
  virtual void hessian(double* out, Scratch&) const = 0;
  // The largest step up to `cap` that keeps lambda + step d in the cone.
  virtual double max_step(const double* d, double cap, Scratch&) const = 0;
  // out = lambda \ (target e - ds o dz) - lambda.
  virtual void corrector(const double* ds, const double* dz, double target, double* out,
                         Scratch&) const = 0;
  // out = lambda \ (the change that brings the trial product's eigenvalues into [low, high]),
  // where no eigenvalue is lowered by more than `high`.
  virtual void recentre(Step step, double low, double high, double* out, Scratch&) const = 0;
  // Moves to the trial point; false if it is not interior. T starts as I, and lambda as 0.
  virtual bool advance(Step step, Scratch&) = 0;
};

inline Vec into_range(Vec value, double low, double high) {
  return max(min(max(value, splat(low)), splat(high)) - value, splat(-high));
}

// Where a block lies in vectors over the product, and in the array that `hessian` fills.
struct Block {
  int order;
  Index at, hessian_at;
};

// The product is `linear` half-lines, then `discs` second-order cones of dimension 3, then
// Hermitian blocks. A Hermitian block lists its upper triangle row by row: the diagonal entry,
// then sqrt(2) times the real and the imaginary part of each entry after it.
struct Layout {
  Index linear, discs;
  std::vector<Block> hermitian;
  Index size, hessian_size;

  Layout(Index linear_rows, Index disc_count, const std::vector<Index>& orders);
};

std::unique_ptr<Chunk> linear_chunk(Index at, Index count);
std::unique_ptr<Chunk> disc_chunk(Index at, Index hessian_at, Index count);
std::unique_ptr<Chunk> hermitian_chunk(std::vector<Block> largest_first);

class Cone {
 public:
  Cone(Layout shape, Pool& threads);
  Cone(const Cone&) = delete;

  // Calls work(chunk, scratch) on every chunk, in parallel, and returns the least result.
  template <class Work>
  double least(Work work) {
    std::vector<double> results(chunks_.size(), HUGE_VAL);
    pool.run(static_cast<int>(chunks_.size()),
             [&](int task, int thread) { results[task] = work(*chunks_[task], scratch_[thread]); });
    double result = HUGE_VAL;
    for (double value : results) result = std::fmin(result, value);
    return result;
  }

  template <class Work>
  void each(Work work) {
    least([&](Chunk& chunk, Scratch& scratch) { return work(chunk, scratch), 0.0; });
  }

  const Layout layout;
  Pool& pool;

 private:
  std::vector<std::unique_ptr<Chunk>> chunks_;
  std::vector<Scratch> scratch_;
};

}  // namespace gridbound
