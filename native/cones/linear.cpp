// The nonnegative orthant: T is diagonal.
#include <algorithm>

#include "cones/cone.hpp"

namespace gridbound {
namespace {

class LinearChunk final : public Chunk {
 public:
  LinearChunk(Index at, Index count) : at_(at), count_(count), t_(count, 1), lambda_(count, 0) {}

  void scale(const double* in, double* out, Scratch&) const override {
    for (Index i = 0; i < count_; ++i) out[at_ + i] = t_[i] * in[at_ + i];
  }

  void scale_adjoint(const double* in, double* out, Scratch& scratch) const override {
    scale(in, out, scratch);
  }

  void points(double* s, double* z, double* lambda, Scratch&) const override {
    for (Index i = 0; i < count_; ++i) {
      s[at_ + i] = lambda_[i] / t_[i];
      z[at_ + i] = lambda_[i] * t_[i];
      lambda[at_ + i] = lambda_[i];
    }
  }

  void hessian(double* out, Scratch&) const override {
    for (Index i = 0; i < count_; ++i) out[at_ + i] = t_[i] * t_[i];
  }

  double max_step(const double* d, double cap, Scratch&) const override {
    for (Index i = 0; i < count_; ++i)
      if (lambda_[i] + cap * d[at_ + i] < 0) cap = -lambda_[i] / d[at_ + i];
    return cap;
  }

  void corrector(const double* ds, const double* dz, double target, double* out,
                 Scratch&) const override {
    for (Index i = 0; i < count_; ++i)
      out[at_ + i] = (target - ds[at_ + i] * dz[at_ + i]) / lambda_[i] - lambda_[i];
  }

  void recentre(Step step, double low, double high, double* out, Scratch&) const override {
    for (Index i = 0; i < count_; ++i) {
      const double product = (lambda_[i] + step.primal * step.ds[at_ + i]) *
                             (lambda_[i] + step.dual * step.dz[at_ + i]);
      out[at_ + i] = std::max(std::min(std::max(product, low), high) - product, -high) / lambda_[i];
    }
  }

  bool advance(Step step, Scratch&) override {
    bool interior = true;
    for (Index i = 0; i < count_; ++i) {
      const double s = lambda_[i] + step.primal * step.ds[at_ + i];
      const double z = lambda_[i] + step.dual * step.dz[at_ + i];
      interior &= (s > 0) & (z > 0);
      lambda_[i] = std::sqrt(s * z);
      t_[i] *= lambda_[i] / s;
    }
    return interior;
  }

 private:
  Index at_, count_;
  std::vector<double> t_, lambda_;
};

}  // namespace

std::unique_ptr<Chunk> linear_chunk(Index at, Index count) {
  return std::make_unique<LinearChunk>(at, count);
}

}  // namespace gridbound
