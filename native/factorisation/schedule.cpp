// Which thread factors which front, and where each front's numbers live.
#include <map>

#include "factorisation/fronts.hpp"

namespace gridbound {
namespace {

constexpr int kWidest = 256;  // columns a tile: enough products for each entry that they update
constexpr double kSharingCost = 2e5;   // in flops: the waits in one front that threads share
constexpr double kSharingLoss = 1.25;  // its serial part and its uneven tiles
constexpr double kEvenEnough = 1.005;
constexpr int kMostSplits = 400;

// In flops. Assembly and the overhead of a front weigh more than arithmetic in small ones.
double work(const Front& front) {
  return front.flops() + 30.0 * front.size() * front.size() + 4000;
}

// Deals subtrees to threads, the heaviest first; returns the greatest load.
double deal(std::vector<int> roots, const std::vector<double>& weight,
            std::vector<std::vector<int>>& hands) {
  std::stable_sort(roots.begin(), roots.end(), [&](int a, int b) { return weight[a] > weight[b]; });
  std::vector<double> load(hands.size(), 0);
  for (auto& hand : hands) hand.clear();
  for (int root : roots) {
    const auto lightest = std::min_element(load.begin(), load.end());
    *lightest += weight[root];
    hands[lightest - load.begin()].push_back(root);
  }
  return *std::max_element(load.begin(), load.end());
}

// Moves the root of the heaviest subtree to the top, again and again, and keeps the best split.
std::vector<std::vector<int>> split(Fronts& plan, int threads) {
  std::vector<double> weight(plan.fronts.size(), 0);
  std::vector<int> roots, top;
  for (int f = 0; f < static_cast<int>(plan.fronts.size()); ++f) {
    weight[f] += work(plan.fronts[f]);
    if (plan.fronts[f].parent < 0) {
      roots.push_back(f);
    } else {
      weight[plan.fronts[f].parent] += weight[f];
    }
  }
  std::vector<std::vector<int>> hands(threads), best(threads);
  double unshared = 0;
  for (int root : roots) unshared += weight[root];
  double shared = 0, least = deal(roots, weight, best);
  for (int k = 0; k < kMostSplits && threads > 1 && !roots.empty() && shared < least; ++k) {
    const auto heaviest = std::max_element(roots.begin(), roots.end(),
                                           [&](int a, int b) { return weight[a] < weight[b]; });
    const Front& front = plan.fronts[top.emplace_back(*heaviest)];
    roots.erase(heaviest);
    roots.insert(roots.end(), front.children.begin(), front.children.end());
    shared += std::min(work(front), kSharingLoss * work(front) / threads + kSharingCost);
    const double time = shared + deal(roots, weight, hands);
    if (time < least) {
      least = time;
      best = hands;
      plan.top = top;
    }
    if (time - shared < kEvenEnough * (unshared -= work(front)) / threads) break;
  }
  std::sort(plan.top.begin(), plan.top.end());
  return best;
}

// The fronts under the given roots, each subtree in one piece and children first.
std::vector<int> postorder(const Fronts& plan, std::vector<int> pending) {
  std::vector<int> order;
  while (!pending.empty()) {
    const Front& front = plan.fronts[order.emplace_back(pending.back())];
    pending.pop_back();
    pending.insert(pending.end(), front.children.begin(), front.children.end());
  }
  std::reverse(order.begin(), order.end());
  return order;
}

// A first-fit allocator that only hands out offsets, so that factoring allocates nothing.
struct Stack {
  std::map<Index, Index> gaps;  // offset to length
  Index end = 0;

  Index take(Index size) {
    for (auto gap = gaps.begin(); gap != gaps.end(); ++gap) {
      const auto [at, length] = *gap;
      if (length < size && at + length < end) continue;
      gaps.erase(gap);
      if (length > size) gaps[at + size] = length - size;
      end = std::max(end, at + size);
      return at;
    }
    end += size;
    return end - size;
  }

  void give(Index at, Index size) {
    auto next = gaps.lower_bound(at);
    if (next != gaps.end() && next->first == at + size) {
      size += next->second;
      next = gaps.erase(next);
    }
    if (next != gaps.begin() && std::prev(next)->first + std::prev(next)->second == at) {
      std::prev(next)->second += size;
    } else {
      gaps[at] = size;
    }
  }
};

// Wider tiles store more of the upper triangle, and keep other threads waiting for their diagonal.
Tiling tiling(const Front& front, int threads) {
  const int widest = std::clamp(front.size() / (4 * threads), 96, kWidest);
  const int count = (front.pivots + widest - 1) / widest;
  return {front.pivots, front.size(), ((front.pivots + count - 1) / count + 7) / 8 * 8};
}

void place(Fronts& plan, const std::vector<int>& order, int threads, Stack& stack) {
  for (int f : order) {
    Front& front = plan.fronts[f];
    front.panel = tiling(front, threads);
    front.panel_at = plan.factor_size;
    plan.factor_size += front.panel.size();
    front.update_at = front.rest.empty() ? 0 : stack.take(front.stack_size());
    for (int child : front.children)
      stack.give(plan.fronts[child].update_at, plan.fronts[child].stack_size());
  }
}

}  // namespace

void schedule(Fronts& plan, int threads) {
  Stack common;
  for (const std::vector<int>& roots : split(plan, threads)) {
    if (roots.empty()) continue;
    Stack own{{}, common.end};
    place(plan, plan.subtrees.emplace_back(postorder(plan, roots)), 1, own);
    for (const auto& [at, length] : own.gaps) common.give(at, length);
    common.end = own.end;
  }
  place(plan, plan.top, threads, common);
  plan.stack_size = common.end;
}

}  // namespace gridbound
