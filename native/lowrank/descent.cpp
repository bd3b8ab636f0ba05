#include "lowrank/descent.hpp"

#include <algorithm>
#include <map>

#include "lowrank/quartic.hpp"

namespace gridbound {
namespace {

// How many vertices, and how many rows or auxiliaries, are worth a task.
constexpr Index kVertexGrain = 48, kRowGrain = 1024;

// Without the checks for infinities that std::complex makes.
inline Scalar times(Scalar a, Scalar b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

// Groups blocks greedily, so that no two in a group have a row in common.
std::vector<std::vector<Index>> coloured(const std::vector<std::vector<Index>>& rows_of,
                                         Index rows) {
  std::vector<std::vector<Index>> groups, colours_at(rows);
  std::vector<Index> barred_for;
  for (Index block = 0; block < Index(rows_of.size()); ++block) {
    for (Index row : rows_of[block])
      for (Index colour : colours_at[row]) barred_for[colour] = block;
    std::size_t colour = 0;
    while (colour < groups.size() && barred_for[colour] == block) ++colour;
    if (colour == groups.size()) groups.emplace_back(), barred_for.push_back(-1);
    groups[colour].push_back(block);
    for (Index row : rows_of[block]) colours_at[row].push_back(colour);
  }
  return groups;
}

void check(const Auxiliaries& u, Index rows) {
  check_runs(u.start, u.row.size());
  check_runs(u.start, u.value.size());
  check_indices(u.row, rows);
  for (const auto* column : {&u.p, &u.q, &u.lower, &u.upper})
    if (Index(column->size()) != u.size() || u.discs < 0 || u.singles() < 0)
      throw std::invalid_argument("an array has the wrong length");
}

}  // namespace

Descent::Descent(Pool& pool, Index vertices, Forms forms, std::vector<double> b, Auxiliaries u)
    : pool_(pool),
      order_(vertices),
      forms_(std::move(forms)),
      b_(std::move(b)),
      u_(std::move(u)),
      touches_(vertices) {
  forms_.check(order_);
  check(u_, rows());
  if (Index(b_.size()) != rows()) throw std::invalid_argument("an array has the wrong length");

  std::vector<std::map<Index, std::vector<Entry>>> by_vertex(order_);
  for (Index p = 0; p < rows(); ++p)
    for (Index t = forms_.start[p]; t < forms_.start[p + 1]; ++t) {
      const Index i = forms_.first[t], j = forms_.second[t];
      by_vertex[i][p].push_back({j, forms_.value[t]});
      if (i != j) by_vertex[j][p].push_back({i, std::conj(forms_.value[t])});
    }
  std::vector<std::vector<Index>> rows_of(order_);
  for (Index i = 0; i < order_; ++i) {
    for (const auto& [row, terms] : by_vertex[i]) {
      Touch touch{row, Index(entries_.size()), 0, 0};
      for (const Entry& term : terms)
        term.column == i ? void(touch.diagonal += term.value.real()) : entries_.push_back(term);
      touch.end = entries_.size();
      touches_[i].push_back(touch);
      rows_of[i].push_back(row);
    }
    most_touches_ = std::max(most_touches_, touches_[i].size());
  }
  vertex_colours_ = coloured(rows_of, rows());

  rows_of.clear();
  for (Index j = 0, next; j < u_.size(); j = next) {
    next = j + (j < u_.singles() ? 1 : 2);
    rows_of.emplace_back(u_.row.begin() + u_.start[j], u_.row.begin() + u_.start[next]);
  }
  auxiliary_colours_ = coloured(rows_of, rows());
}

// Calls work(k, thread) for every k below `count`.
template <class Work>
void Descent::share(Index count, Index grain, Work work) const {
  const Index tasks = std::clamp<Index>(count / grain, 1, pool_.size());
  pool_.run(int(tasks), [&](int task, int thread) {
    for (Index k = count * task / tasks, end = count * (task + 1) / tasks; k < end; ++k)
      work(k, thread);
  });
}

void Descent::measure(const Sweeping& s) const {
  const Scalar* factor = reinterpret_cast<const Scalar*>(s.point);
  share(rows(), kRowGrain, [&](Index p, int) {
    double total = -b_[p];
    for (Index t = forms_.start[p]; t < forms_.start[p + 1]; ++t) {
      const Scalar *left = factor + forms_.first[t] * s.rank, value = forms_.value[t];
      const Scalar* right = factor + forms_.second[t] * s.rank;
      for (int c = 0; c < s.rank; ++c) {
        const Scalar w = times(left[c], std::conj(right[c]));
        total += value.real() * w.real() + value.imag() * w.imag();
      }
    }
    s.residual[p] = total;
  });
  const double* u = s.point + 2 * order_ * s.rank;
  for (Index j = 0; j < u_.size(); ++j)
    for (Index e = u_.start[j]; e < u_.start[j + 1]; ++e)
      s.residual[u_.row[e]] += u_.value[e] * u[j];
}

double Descent::lagrangian(const Sweeping& s) const {
  const double* u = s.point + 2 * order_ * s.rank;
  double total = 0;
  for (Index j = 0; j < u_.size(); ++j) total += (u_.p[j] * u[j] / 2 + u_.q[j]) * u[j];
  for (Index p = 0; p < rows(); ++p)
    total += (s.y[p] + s.weight[p] * s.residual[p] / 2) * s.residual[p];
  return total;
}

// A step t in one coordinate changes each row by slope t + diagonal t^2, so the Lagrangian by a
// quartic. The slopes of the real and the imaginary part of an entry are kept as one number.
void Descent::move_vertex(const Sweeping& s, Index i, Scalar* slopes) const {
  Scalar* factor = reinterpret_cast<Scalar*>(s.point);
  const std::vector<Touch>& touches = touches_[i];
  for (int column = 0; column < s.rank; ++column) {
    for (std::size_t k = 0; k < touches.size(); ++k) {
      Scalar slope = 2 * touches[k].diagonal * factor[i * s.rank + column];
      for (Index e = touches[k].begin; e < touches[k].end; ++e)
        slope += times(entries_[e].value, factor[entries_[e].column * s.rank + column]);
      slopes[k] = slope;
    }
    for (int part = 0; part < 2; ++part) {
      const double* slope = reinterpret_cast<const double*>(slopes) + part;
      double a = 0, b = 0, c = 0, d = 0;
      for (std::size_t k = 0; k < touches.size(); ++k) {
        const Index p = touches[k].row;
        const double weight = s.weight[p], force = s.y[p] + weight * s.residual[p];
        const double linear = slope[2 * k], square = touches[k].diagonal;
        a += weight * square * square;
        b += weight * square * linear;
        c += weight * linear * linear / 2 + force * square;
        d += force * linear;
      }
      const double t = quartic_minimiser(a / 2, b, c, d);
      s.point[2 * (i * s.rank + column) + part] += t;
      for (std::size_t k = 0; k < touches.size(); ++k)
        s.residual[touches[k].row] += (slope[2 * k] + touches[k].diagonal * t) * t;
    }
  }
}

void Descent::move_auxiliary(const Sweeping& s, Index block) const {
  double* u = s.point + 2 * order_ * s.rank;
  const auto unconstrained = [&](Index j) {
    double slope = u_.p[j] * u[j] + u_.q[j], curvature = u_.p[j];
    for (Index e = u_.start[j]; e < u_.start[j + 1]; ++e) {
      const Index p = u_.row[e];
      slope += (s.y[p] + s.weight[p] * s.residual[p]) * u_.value[e];
      curvature += s.weight[p] * u_.value[e] * u_.value[e];
    }
    return slope == 0 ? u[j] : u[j] - slope / curvature;
  };
  const auto set = [&](Index j, double value) {
    for (Index e = u_.start[j]; e < u_.start[j + 1]; ++e)
      s.residual[u_.row[e]] += u_.value[e] * (value - u[j]);
    u[j] = value;
  };
  if (block < u_.singles())
    return set(block, std::min(std::max(unconstrained(block), u_.lower[block]), u_.upper[block]));
  const Index j = 2 * block - u_.singles();
  const double first = unconstrained(j), second = unconstrained(j + 1);
  const double square = first * first + second * second, radius = u_.upper[j];
  const double shrink = square > radius * radius ? radius / std::sqrt(square) : 1;
  set(j, shrink * first);
  set(j + 1, shrink * second);
}

Index Descent::run(const Sweeping& s, int count, Index streak) const {
  std::vector<std::vector<Scalar>> slopes(pool_.size(), std::vector<Scalar>(most_touches_ + 8));
  measure(s);
  double last = lagrangian(s);
  for (int sweep = 0; sweep < count; ++sweep) {
    const double momentum = streak / (streak + 3.0);
    for (Index k = 0, size = point_size(s.rank); k < size; ++k) {
      const double here = s.point[k];
      s.point[k] += momentum * (here - s.previous[k]);
      s.previous[k] = here;
    }
    measure(s);
    for (const auto& group : vertex_colours_)
      share(group.size(), kVertexGrain,
            [&](Index k, int thread) { move_vertex(s, group[k], slopes[thread].data()); });
    for (const auto& group : auxiliary_colours_)
      share(group.size(), kRowGrain, [&](Index k, int) { move_auxiliary(s, group[k]); });
    const double now = lagrangian(s);
    streak = now <= last ? streak + 1 : 0;
    last = now;
  }
  return streak;
}

}  // namespace gridbound
