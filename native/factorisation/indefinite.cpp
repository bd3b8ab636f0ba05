#include "factorisation/indefinite.hpp"

#include <stdexcept>
#include <utility>

#include "factorisation/pivoting.hpp"

namespace gridbound {
namespace {

template <class T>
T* with_room(std::vector<T>& buffer, Index size) {
  if (Index(buffer.size()) < size) buffer.resize(size + size / 4);
  return buffer.data();
}

}  // namespace

Indefinite::Indefinite(std::vector<Index> stage, std::vector<Index> rows,
                       std::vector<Index> columns)
    : plan({std::move(stage), 0, {0}, {}, {}, std::move(rows), std::move(columns)},
           Layout(0, 0, {}), 1),
      done_(plan.fronts.size()) {
  for (int f = 0; f < static_cast<int>(plan.fronts.size()); ++f)
    if (plan.fronts[f].parent < 0) order_.push_back(f);
  for (std::vector<int> waiting = std::exchange(order_, {}); !waiting.empty();) {
    const Front& front = plan.fronts[order_.emplace_back(waiting.back())];
    waiting.pop_back();
    waiting.insert(waiting.end(), front.children.begin(), front.children.end());
  }
  std::reverse(order_.begin(), order_.end());
  x_.resize(plan.unknown.size());
  diagonal_ = across_ = x_;
  partner_.resize(x_.size());
  place_ = partner_;
}

int Indefinite::factor(const double* entries) {
  is_factored_ = false;
  rows_.clear();
  stack_used_ = factor_used_ = 0;
  InversePivots inverse{diagonal_.data(), across_.data(), partner_.data()};
  for (int f : order_) {
    assemble(f, entries);
    Done& done = done_[f];
    const int candidates = done.size - static_cast<int>(plan.fronts[f].rest.size());
    done.pivots =
        eliminate({front_.data(), &rows_[done.rows_at], done.size, candidates},
                  with_room(unscaled_, Index(vectors_for(done.size)) * candidates), inverse);
    done.delayed = candidates - done.pivots;
    if (done.delayed > 0 && plan.fronts[f].parent < 0) return -1;
    keep(done);
  }
  is_factored_ = true;
  return inverse.negative;
}

// The rows are those that the children handed on, and then the front's own.
void Indefinite::assemble(int f, const double* entries) {
  const Front& front = plan.fronts[f];
  Done& done = done_[f];
  done.rows_at = rows_.size();
  for (int c : front.children)
    for (int i = 0; i < done_[c].delayed; ++i)
      rows_.push_back(rows_[done_[c].rows_at + done_[c].pivots + i]);
  const int handed = static_cast<int>(rows_.size() - done.rows_at);
  for (int i = 0; i < front.pivots; ++i) rows_.push_back(front.first + i);
  rows_.insert(rows_.end(), front.rest.begin(), front.rest.end());
  done.size = handed + front.size();

  const Index height = vectors_for(done.size), n = height * kLanes;
  std::fill_n(with_room(front_, height * done.size + 1), height * done.size, Vec{});
  with_room(local_, height);
  double* a = reinterpret_cast<double*>(front_.data());
  for (Index k = front.entries_begin; k < front.entries_end; ++k) {
    const Entry& entry = plan.entries[k];
    a[(entry.column + handed) * n + entry.row + handed] += entries[entry.source];
  }
  int next = 0;
  for (int c : front.children) {
    int count = 0;
    while (count < done_[c].delayed) place_[count++] = next++;
    for (int row : plan.fronts[c].in_parent) place_[count++] = row + handed;
    const double* from = stack_.data() + done_[c].update_at;
    stack_used_ = std::min(stack_used_, done_[c].update_at);
    for (int j = 0; j < count; ++j) {
      double* to = a + place_[j] * n;
      for (int i = j; i < count; ++i) to[place_[i]] += *from++;
    }
  }
}

void Indefinite::keep(Done& done) {
  const Index height = vectors_for(done.size), left = done.size - done.pivots;
  Vec* l = with_room(factor_, factor_used_ + height * done.pivots) + factor_used_;
  for (Index j = 0; j < done.pivots; ++j)
    for (Index v = j / kLanes; v < height; ++v) *l++ = front_[j * height + v];
  factor_used_ = l - factor_.data();

  done.update_at = stack_used_;
  stack_used_ += left * (left + 1) / 2;
  double* to = with_room(stack_, stack_used_ + kLanes) + done.update_at;
  for (Index j = done.pivots; j < done.size; to += done.size - j++) {
    const double* from = reinterpret_cast<double*>(&front_[j * height]) + j;
    for (Index i = 0; i < done.size - j; i += kLanes) store(to + i, load<Vec>(from + i));
  }
}

void Indefinite::gather(const Done& done, const double* from) {
  local_[vectors_for(done.size) - 1] = Vec{};
  double* to = reinterpret_cast<double*>(local_.data());
  for (int i = 0; i < done.size; ++i) to[i] = from[rows_[done.rows_at + i]];
}

void Indefinite::solve(const double* rhs, double* solution) {
  if (!is_factored_) throw std::logic_error("solve was called without a factorisation");
  const Vec* l = factor_.data();
  Vec* vectors = local_.data();
  double* y = reinterpret_cast<double*>(vectors);
  for (std::size_t p = 0; p < x_.size(); ++p) solution[p] = rhs[plan.unknown[p]];
  for (int f : order_) {
    const Done& done = done_[f];
    gather(done, solution);
    for (int j = 0, height = vectors_for(done.size); j < done.pivots; ++j) {
      const double weight = y[j];
      for (int v = j / kLanes; v < height; ++v) vectors[v] -= weight * *l++;
    }
    for (int i = 0; i < done.size; ++i) solution[rows_[done.rows_at + i]] = y[i];
  }
  for (std::size_t p = 0; p < x_.size(); ++p)
    x_[p] = diagonal_[p] * solution[p] + across_[p] * solution[partner_[p]];
  for (auto f = order_.rbegin(); f != order_.rend(); ++f) {
    const Done& done = done_[*f];
    gather(done, x_.data());
    for (int j = done.pivots - 1, height = vectors_for(done.size); j >= 0; --j) {
      Vec total{};
      for (int v = height - 1; v >= j / kLanes; --v) total += *--l * vectors[v];
      const double value = x_[rows_[done.rows_at + j]] = y[j] - sum(total);
      vectors[j / kLanes] = lane_numbers() == j % kLanes ? splat(value) : vectors[j / kLanes];
    }
  }
  for (std::size_t p = 0; p < x_.size(); ++p) solution[plan.unknown[p]] = x_[p];
}

}  // namespace gridbound
