#include "factorisation/system.hpp"

#include <stdexcept>

namespace gridbound {
namespace {

constexpr std::size_t kPatience = 8;  // Krylov steps in which the residual must halve
constexpr double kTrusted = 0.02;

double inner(const std::vector<double>& x, const std::vector<double>& y) {
  Vec total{};
  std::size_t i = 0;
  for (; i + kLanes <= x.size(); i += kLanes) total += load<Vec>(&x[i]) * load<Vec>(&y[i]);
  for (; i < x.size(); ++i) total[0] += x[i] * y[i];
  return sum(total);
}

double absolute_sum(const std::vector<double>& x) {
  double total = 0;
  for (double entry : x) total += std::abs(entry);
  return total;
}

void add(double* to, double multiple, const std::vector<double>& x) {
  for (std::size_t i = 0; i < x.size(); ++i) to[i] += multiple * x[i];
}

}  // namespace

System::System(ScaledRows& rows, Multifrontal& factors, const Sparse& a, int most_steps)
    : primal(rows.columns),
      unknowns(primal + a.rows),
      slacks(rows.rows),
      rows_(rows),
      factors_(factors),
      a_(a),
      most_steps_(most_steps),
      diagonal_(primal),
      weights_(unknowns),
      rhs_(unknowns),
      residual_(unknowns),
      pushed_(primal) {
  if (a.columns != primal || Index(factors.plan.unknown.size()) != unknowns)
    throw std::invalid_argument("the parts of the system differ in size");
}

void System::restart(const double* diagonal, const double* weights, double tolerance) {
  std::copy_n(diagonal, primal, diagonal_.begin());
  std::copy_n(weights, unknowns, weights_.begin());
  tolerance_ = tolerance;
  is_trusted_ = false;
  error = 0;
}

void System::solve(const double* t, const double* r, const double* rz, double* step, double* ds,
                   double* dz) {
  if (rz) rows_.each_entry([=](Index i) { ds[i] = t[i] + rz[i]; });
  const double* pull = rz ? ds : t;
  rows_.transposed_times(pull, pushed_.data());
  for (Index i = 0; i < unknowns; ++i) rhs_[i] = r ? -r[i] : 0;
  add(rhs_.data(), -1, pushed_);
  precondition(rhs_.data(), step, dz);
  if (!is_trusted_) refine(step, dz);
  rows_.each_entry([=](Index i) {
    const double whole = dz[i] + pull[i];
    ds[i] = t[i] - whole;
    dz[i] = whole;
  });
}

// Finds (dx, dy) from the factors, and T G dx.
void System::precondition(const double* rhs, double* step, double* scaled) {
  factors_.solve(rhs, step);
  rows_.times(step, scaled);
}

// Multiplies through the scaling, which keeps digits that the assembled matrix has lost.
void System::apply(const double* step, const double* scaled, Values& image) {
  a_.transposed_times(step + primal, image.data());
  a_.times(step, image.data() + primal);
  rows_.transposed_times(scaled, pushed_.data());
  for (Index i = 0; i < primal; ++i) image[i] = diagonal_[i] * step[i] + image[i] + pushed_[i];
}

// Improves the step by generalised conjugate residuals, with T G dx alongside.
void System::refine(double* step, double* scaled) {
  struct Change {
    Values step, scaled, image;
    double square;
  };
  apply(step, scaled, residual_);
  for (Index i = 0; i < unknowns; ++i) residual_[i] = weights_[i] * (rhs_[i] - residual_[i]);
  double miss = absolute_sum(residual_);
  is_trusted_ = miss < kTrusted * tolerance_ && error == 0;
  std::vector<Change> basis;
  Values lengths(kPatience, HUGE_VAL);
  while (miss > tolerance_ && int(basis.size()) < most_steps_) {
    lengths.push_back(std::sqrt(inner(residual_, residual_)));
    if (lengths.back() > lengths[basis.size()] / 2) break;
    Change next{Values(unknowns), Values(slacks), Values(unknowns), 0};
    for (Index i = 0; i < unknowns; ++i) rhs_[i] = residual_[i] / weights_[i];
    precondition(rhs_.data(), next.step.data(), next.scaled.data());
    apply(next.step.data(), next.scaled.data(), next.image);
    for (Index i = 0; i < unknowns; ++i) next.image[i] *= weights_[i];
    for (const Change& old : basis) {
      const double overlap = inner(next.image, old.image) / old.square;
      add(next.step.data(), -overlap, old.step);
      add(next.scaled.data(), -overlap, old.scaled);
      add(next.image.data(), -overlap, old.image);
    }
    if ((next.square = inner(next.image, next.image)) == 0) break;
    const double length = inner(residual_, next.image) / next.square;
    add(step, length, next.step);
    add(scaled, length, next.scaled);
    add(residual_.data(), -length, next.image);
    miss = absolute_sum(residual_);
    basis.push_back(std::move(next));
  }
  error = std::max(error, std::isfinite(miss) ? miss / tolerance_ : HUGE_VAL);
}

}  // namespace gridbound
