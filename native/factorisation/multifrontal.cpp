#include "factorisation/multifrontal.hpp"

#include <stdexcept>
#include <utility>

#include "factorisation/panel.hpp"
#include "factorisation/substitute.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace gridbound {
namespace {

constexpr int kSharedFrom = 96;            // rows from which threads share a top front
constexpr int kAssembledAtOnce = 32768;    // entries, which then stay in the cache
constexpr Index kSharedSolveFrom = 20000;  // entries from which they share a tile in a solve

// Uninitialised, and on huge pages where the system offers them: first touches cost less there.
std::unique_ptr<double[]> allocate(Index count) {
  std::unique_ptr<double[]> memory(new double[count + 1]);
#ifdef MADV_HUGEPAGE
  constexpr std::uintptr_t kPage = 1 << 21;
  const auto begin = (reinterpret_cast<std::uintptr_t>(memory.get()) + kPage - 1) & ~(kPage - 1);
  const auto end = reinterpret_cast<std::uintptr_t>(memory.get() + count) & ~(kPage - 1);
  if (begin < end) madvise(reinterpret_cast<void*>(begin), end - begin, MADV_HUGEPAGE);
#endif
  return memory;
}

Range part(Range whole, int k, int parts) {
  return {whole.begin + whole.size() * k / parts, whole.begin + whole.size() * (k + 1) / parts};
}

bool is_worth_sharing(const Tile& tile, int rows) {
  return Index(rows - tile.end) * (tile.end - tile.begin) > kSharedSolveFrom;
}

// Zeroes columns that lie one after another in memory.
void clear(double* const* column, Range columns, int size) {
  if (columns.size() > 0)
    std::fill(column[columns.begin] + columns.begin, column[columns.end - 1] + size, 0.0);
}

}  // namespace

Multifrontal::Multifrontal(const KktPattern& pattern, const Layout& layout, Pool& pool)
    : plan(pattern, layout, pool.size()), pool_(pool), work_(pool.size()), x_(plan.unknown.size()) {
  pending_.assign(plan.subtrees.size() + 1, x_);
  for (Work& work : work_) {
    work.column.resize(plan.largest);
    work.subtracted.resize(plan.largest);
    work.x.resize(plan.largest);
    work.kronecker.resize(assembly_buffer(plan));
  }
}

template <class Task>
void Multifrontal::spread(int owner, int count, Task task) {
  if (owner < 0 && count > 0)
    return pool_.run(count, [&](int k, int thread) { task(k, work_[thread]); });
  for (int k = 0; k < count; ++k) task(k, work_[owner]);
}

int Multifrontal::factor(const double* hessian, const double* entries, double shift) {
  if (!factor_) {
    stack_ = allocate(plan.stack_size);
    factor_ = allocate(plan.factor_size);
  }
  const Sources sources{hessian, entries, stack_.get()};
  pool_.run(static_cast<int>(plan.subtrees.size()), [&](int list, int thread) {
    for (int f : plan.subtrees[list]) factor_front(plan.fronts[f], sources, shift, thread);
  });
  for (int f : plan.top)
    factor_front(plan.fronts[f], sources, shift, plan.fronts[f].size() < kSharedFrom ? 0 : -1);
  int lost = 0;
  for (Work& work : work_) lost += std::exchange(work.lost, 0);
  return lost;
}

void Multifrontal::factor_front(const Front& front, Sources sources, double shift, int owner) {
  Work& own = work_[std::max(owner, 0)];
  const int size = front.size(), parts = owner < 0 ? 4 * pool_.size() : 1;
  double** column = own.column.data();
  for (int t = 0; t < front.panel.count(); ++t) {
    const Tile tile = panel(front, t);
    for (int j = tile.begin; j < tile.end; ++j) column[j] = tile.at(j, j) - j;
  }
  for (int j = front.pivots; j < size; ++j)
    column[j] = sources.stack + front.update_column(j - front.pivots) - front.pivots;

  Pivots pivots{front.positive, own.subtracted.data(), shift};
  std::fill_n(pivots.subtracted, size, 0.0);
  add_cancelled(plan, front, sources.hessian, pivots.subtracted);
  for (int c : front.children) {
    const double* subtracted = sources.stack + plan.fronts[c].subtracted_at();
    for (int place : plan.fronts[c].in_parent) pivots.subtracted[place] += *subtracted++;
  }
  const int width = std::max(std::min(kAssembledAtOnce / size, size / parts), 8);
  spread(owner, (size + width - 1) / width, [&](int k, Work& work) {
    const Range columns{k * width, std::min((k + 1) * width, size)};
    clear(column, {columns.begin, std::min(columns.end, front.pivots)}, size);
    clear(column, {std::max(columns.begin, front.pivots), columns.end}, size);
    assemble(plan, front, sources, columns, column, work.kronecker.data());
  });

  for (int t = 0; t < front.panel.count(); ++t) {
    const Tile tile = panel(front, t);
    Panel step({tile.begin, tile.end}, size, column, pivots, own.packed);
    const int blocks = step.split(parts);
    step.factor();
    spread(owner, blocks, [&](int k, Work&) { step.solve(k); });
    spread(owner, blocks, [&](int k, Work&) { step.update(k); });
  }
  std::copy(pivots.subtracted + front.pivots, pivots.subtracted + size,
            sources.stack + front.subtracted_at());
  own.lost += pivots.lost;
}

void Multifrontal::solve(const double* rhs, double* solution) {
  if (!factor_) throw std::logic_error("solve was called before factor");
  const int lists = static_cast<int>(plan.subtrees.size());
  for (std::size_t p = 0; p < x_.size(); ++p) x_[p] = rhs[plan.unknown[p]];
  pool_.run(lists, [&](int list, int thread) {
    for (int f : plan.subtrees[list]) forward_front(plan.fronts[f], pending_[list].data(), thread);
  });
  for (int f : plan.top) {
    const Front& front = plan.fronts[f];
    for (int list = 0; list < lists; ++list)
      for (int p = front.first; p < front.first + front.pivots; ++p)
        x_[p] += std::exchange(pending_[list][p], 0);
    forward_front(front, pending_.back().data(), -1);
  }
  for (auto f = plan.top.rbegin(); f != plan.top.rend(); ++f) backward_front(plan.fronts[*f], -1);
  pool_.run(lists, [&](int list, int thread) {
    const std::vector<int>& order = plan.subtrees[list];
    for (auto f = order.rbegin(); f != order.rend(); ++f) backward_front(plan.fronts[*f], thread);
  });
  for (std::size_t p = 0; p < x_.size(); ++p) solution[plan.unknown[p]] = x_[p];
}

void Multifrontal::forward_front(const Front& front, double* pending, int owner) {
  double* x = work_[std::max(owner, 0)].x.data();
  const int size = front.size(), parts = pool_.size();
  __builtin_prefetch(front.rest.data());
  for (int j = 0; j < front.pivots; ++j)
    x[j] = x_[front.first + j] + std::exchange(pending[front.first + j], 0);
  std::fill(x + front.pivots, x + size, 0.0);
  for (int t = 0, count = front.panel.count(); t < count; ++t) {
    const Tile tile = panel(front, t);
    const bool shared = owner < 0 && is_worth_sharing(tile, size);
    forward(tile, shared ? tile.end : size, x);
    spread(owner, shared ? parts : 0, [&](int k, Work&) {
      subtract_columns(tile, part({tile.end, size}, k, parts), {tile.begin, tile.end}, x);
    });
  }
  for (int j = 0; j < front.pivots; ++j) x_[front.first + j] = j < front.positive ? x[j] : -x[j];
  for (int i = front.pivots; i < size; ++i) pending[front.rest[i - front.pivots]] += x[i];
}

void Multifrontal::backward_front(const Front& front, int owner) {
  double* x = work_[std::max(owner, 0)].x.data();
  const int size = front.size(), parts = pool_.size();
  std::copy_n(&x_[front.first], front.pivots, x);
  for (int i = front.pivots; i < size; ++i) x[i] = x_[front.rest[i - front.pivots]];
  for (int t = front.panel.count() - 1; t >= 0; --t) {
    const Tile tile = panel(front, t);
    const bool shared = owner < 0 && is_worth_sharing(tile, size);
    spread(owner, shared ? parts : 0, [&](int k, Work&) {
      subtract_dots(tile, {tile.end, size}, part({tile.begin, tile.end}, k, parts), x);
    });
    backward(tile, shared ? tile.end : size, x);
  }
  std::copy_n(x, front.pivots, &x_[front.first]);
}

}  // namespace gridbound
