#include "cones/cone.hpp"

#include <algorithm>
#include <stdexcept>

namespace gridbound {
namespace {

// Chunks are cut by work, not by the number of threads, so that results do not depend on it.
constexpr Index kRowsPerChunk = 4096, kDiscsPerChunk = 1024;
constexpr double kLeastWork = 2e4, kHermitianChunks = 24;

double work(const Block& block) { return (block.order + 4.0) * block.order * block.order; }

}  // namespace

Layout::Layout(Index linear_rows, Index disc_count, const std::vector<Index>& orders)
    : linear(linear_rows),
      discs(disc_count),
      size(linear + 3 * discs),
      hessian_size(linear + 9 * discs) {
  if (linear < 0 || discs < 0) throw std::invalid_argument("a cone count is negative");
  for (Index n : orders) {
    if (n < 1 || n > 20000) throw std::invalid_argument("a block's order is out of range");
    hermitian.push_back({static_cast<int>(n), size, hessian_size});
    size += n * n;
    hessian_size += 2 * n * n;
  }
}

Cone::Cone(Layout shape, Pool& threads)
    : layout(std::move(shape)), pool(threads), scratch_(pool.size()) {
  std::vector<Block> blocks = layout.hermitian;
  std::stable_sort(blocks.begin(), blocks.end(),
                   [](Block a, Block b) { return a.order > b.order; });
  double total = 0;
  for (const Block& block : blocks) total += work(block);
  const double share = std::max(kLeastWork, total / kHermitianChunks);
  for (std::size_t begin = 0, end = 0; begin < blocks.size(); begin = end) {
    for (double taken = 0; end < blocks.size() && (taken < share || (end - begin) % kLanes);)
      taken += work(blocks[end++]);
    chunks_.push_back(hermitian_chunk({blocks.begin() + begin, blocks.begin() + end}));
    for (std::size_t k = begin; k < end; ++k)
      chunks_.back()->spans.push_back(
          {blocks[k].at, blocks[k].at + blocks[k].order * blocks[k].order});
  }
  for (Index k = 0; k < layout.discs; k += kDiscsPerChunk) {
    const Index at = layout.linear + 3 * k, count = std::min(kDiscsPerChunk, layout.discs - k);
    chunks_.push_back(disc_chunk(at, layout.linear + 9 * k, count));
    chunks_.back()->spans = {{at, at + 3 * count}};
  }
  for (Index k = 0; k < layout.linear; k += kRowsPerChunk) {
    const Index count = std::min(kRowsPerChunk, layout.linear - k);
    chunks_.push_back(linear_chunk(k, count));
    chunks_.back()->spans = {{k, k + count}};
  }

  const int largest = blocks.empty() ? 0 : blocks.front().order;
  for (Scratch& scratch : scratch_) {
    for (auto* matrix : {&scratch.a, &scratch.b, &scratch.c, &scratch.d})
      matrix->resize(largest * largest);
    scratch.eigen.reserve(largest);
  }
}

}  // namespace gridbound
