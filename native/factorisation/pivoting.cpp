#include "factorisation/pivoting.hpp"

#include <algorithm>

namespace gridbound {
namespace {

// A pivot's quality is one over the largest entry of L that it can make.
constexpr double kGood = 1e-3;    // the search ends at one of this quality
constexpr double kLeast = 1e-10;  // below this, the parent front may find a better one
constexpr int kAtOnce = 4;        // columns that share the loads of an update
constexpr int kDeep = 64;         // pivots whose columns stay in the cache during an update

struct Pivot {
  int first = -1, second = -1;
  double quality = 0;
};

class Elimination {
 public:
  Elimination(DenseFront front, Vec* work, InversePivots& inverse)
      : front_(front), n_(front.size), height_(vectors_for(n_)), work_(work), inverse_(inverse) {}

  int run() {
    const double least = front_.candidates == n_ ? 0 : kLeast;
    while (k_ < front_.candidates) {
      const Pivot pivot = choose();
      if (!(pivot.quality > least)) break;
      exchange(k_, pivot.first);
      if (pivot.second < 0) {
        take_one();
      } else {
        exchange(k_ + 1, pivot.second == k_ ? pivot.first : pivot.second);
        take_two();
      }
    }
    for (int begin = 0; begin < k_; begin += kDeep) {
      const int end = std::min(begin + kDeep, k_);
      int j = front_.candidates;
      for (; j + kAtOnce <= n_; j += kAtOnce) update<kAtOnce>(j, begin, end);
      for (; j < n_; ++j) update<1>(j, begin, end);
    }
    return k_;
  }

 private:
  Vec* column(int j) const { return front_.a + Index(j) * height_; }
  Vec* unscaled(int j) const { return work_ + Index(j) * height_; }  // the column of L D
  static double& entry(Vec* in, int i) { return reinterpret_cast<double*>(in)[i]; }
  double& at(int i, int j) const { return entry(column(std::min(i, j)), std::max(i, j)); }
  Vec below(int row, int j, int v) const {
    return lane_numbers() > row - v * kLanes ? column(j)[v] : Vec{};
  }

  // The largest entry of column j outside rows j and `skipped`.
  double largest(int j, int skipped) const {
    double most = 0;
    for (int i = k_; i < j; ++i)
      if (i != skipped) most = std::max(most, std::abs(at(j, i)));
    Vec lanes{};
    for (int v = j / kLanes; v < height_; ++v)
      lanes = max(lanes, lane_numbers() == skipped - v * kLanes ? Vec{} : abs(below(j, j, v)));
    for (int l = 0; l < kLanes; ++l) most = std::max(most, lanes[l]);
    return most;
  }

  Pivot choose() const {
    Pivot best;
    for (int j = k_; j < front_.candidates && best.quality < kGood; ++j) {
      const double a = at(j, j);
      if (const double quality = std::abs(a) / largest(j, j); quality > best.quality)
        best = {j, -1, quality};
      if (best.quality >= kGood) break;
      int r = -1;
      for (int i = k_; i < front_.candidates; ++i)
        if (i != j && (r < 0 || std::abs(at(i, j)) > std::abs(at(r, j)))) r = i;
      if (r < 0) break;
      const double b = std::abs(at(r, j)), c = at(r, r), size = std::abs(a * c - b * b);
      if (size < 0.1 * b * b) continue;  // the determinant has cancelled
      const double in_j = largest(j, r), in_r = largest(r, j);
      const double growth = std::max(std::abs(c) * in_j + b * in_r, b * in_j + std::abs(a) * in_r);
      if (size / growth > best.quality) best = {j, r, size / growth};
    }
    return best;
  }

  // Swaps two rows and their columns, for i <= j.
  void exchange(int i, int j) {
    if (i == j) return;
    std::swap(front_.labels[i], front_.labels[j]);
    std::swap(at(i, i), at(j, j));
    for (int m = 0; m < j; ++m)
      if (m != i) std::swap(at(i, m), at(j, m));
    std::swap_ranges(&at(j, i) + 1, &at(n_ - 1, i) + 1, &at(j, j) + 1);
  }

  void record(int j, int partner, double diagonal, double across) {
    const int label = front_.labels[j];
    inverse_.partner[label] = front_.labels[partner];
    inverse_.diagonal[label] = diagonal;
    inverse_.across[label] = across;
  }

  void take_one() {
    const double inverse = 1 / at(k_, k_);
    record(k_, k_, inverse, 0);
    inverse_.negative += inverse < 0;
    for (int v = 0; v < height_; ++v)
      column(k_)[v] = (unscaled(k_)[v] = below(k_, k_, v)) * inverse;
    advance<1>();
  }

  void take_two() {
    const int next = k_ + 1;
    const double across = at(next, k_), determinant = at(k_, k_) * at(next, next) - across * across;
    const double a = at(next, next) / determinant, b = -across / determinant;
    const double c = at(k_, k_) / determinant;
    record(k_, next, a, b);
    record(next, k_, c, b);
    inverse_.negative += determinant < 0 ? 1 : 2 * (a < 0);
    for (int v = 0; v < height_; ++v) {
      const Vec first = unscaled(k_)[v] = below(next, k_, v);
      const Vec second = unscaled(next)[v] = below(next, next, v);
      column(k_)[v] = a * first + b * second;
      column(next)[v] = b * first + c * second;
    }
    advance<2>();
  }

  // Brings the other candidates up to date. The later columns wait until all pivots are known.
  template <int Order>
  void advance() {
    for (int j = k_ + Order; j < front_.candidates; ++j) update<1>(j, k_, k_ + Order);
    k_ += Order;
  }

  // Subtracts some pivots' terms from the columns from j on. A few entries above the diagonal
  // change too, which nothing uses.
  template <int Wide>
  [[gnu::always_inline]] void update(int j, int begin, int end) {
    for (int v = j / kLanes; v < height_; ++v) {
      Vec total[Wide];
      for (int c = 0; c < Wide; ++c) total[c] = column(j + c)[v];
      for (int p = begin; p < end; ++p)
        for (int c = 0; c < Wide; ++c) total[c] -= column(p)[v] * entry(unscaled(p), j + c);
      for (int c = 0; c < Wide; ++c) column(j + c)[v] = total[c];
    }
  }

  const DenseFront front_;
  const int n_, height_;
  Vec* const work_;
  InversePivots& inverse_;
  int k_ = 0;  // columns eliminated
};

}  // namespace

int eliminate(DenseFront front, Vec* work, InversePivots& inverse) {
  return Elimination(front, work, inverse).run();
}

}  // namespace gridbound
