#include "factorisation/fronts.hpp"

#include <numeric>
#include <stdexcept>

namespace gridbound {
namespace {

constexpr int kPlainFrom = 4;  // order from which a block's rows are long enough for vectors
constexpr int kLongRun = 8;    // mean length from which copying by runs beats copying by index

class Analysis {
 public:
  Analysis(const KktPattern& pattern, Fronts& out) : pattern_(pattern), out_(out) {}

  void order_unknowns() {
    const auto& stage = pattern_.stage;
    out_.unknown.resize(stage.size());
    std::iota(out_.unknown.begin(), out_.unknown.end(), 0);
    std::stable_sort(out_.unknown.begin(), out_.unknown.end(),
                     [&](int a, int b) { return stage[a] < stage[b]; });
    position_.resize(stage.size());
    for (int p = 0; p < static_cast<int>(stage.size()); ++p) {
      const int unknown = out_.unknown[p];
      if (p == 0 || stage[unknown] != stage[out_.unknown[p - 1]])
        out_.fronts.emplace_back().first = p;
      Front& front = out_.fronts.back();
      ++front.pivots;
      front.positive += unknown < pattern_.primal;
      position_[unknown] = p;
      front_at_.push_back(static_cast<int>(out_.fronts.size()) - 1);
    }
  }

  void collect_elements(const Layout& layout) {
    out_.terms.reserve(pattern_.g_value.size());
    for (Index k = 0; k < layout.linear; ++k) add_element({-1, k, k}, 1);
    for (Index k = 0; k < layout.discs; ++k)
      add_element({-3, layout.linear + 3 * k, layout.linear + 9 * k}, 3);
    for (const Block& block : layout.hermitian) add_element(block, block.order * block.order);
    sort_elements();
  }

  void collect_entries() {
    const std::vector<Index>&row = pattern_.entry_row, &column = pattern_.entry_column;
    std::vector<Index> next(position_.size() + 1);
    for (std::size_t k = 0; k < row.size(); ++k)
      ++next[std::min(position_.at(row[k]), position_.at(column[k])) + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    out_.entries.resize(row.size());
    for (std::size_t k = 0; k < row.size(); ++k) {
      const auto [low, high] = std::minmax(position_[row[k]], position_[column[k]]);
      out_.entries[next[low]++] = {high, low, static_cast<int>(k)};
    }
  }

  // A front's rows are those of its elements, its entries and its children's updates.
  void connect_fronts() {
    std::vector<int> seen_by(position_.size(), -1), rest;
    local_.resize(position_.size());
    Index element = 0, entry = 0;
    for (int f = 0; f < static_cast<int>(out_.fronts.size()); ++f) {
      Front& front = out_.fronts[f];
      const int end = front.first + front.pivots;
      rest.clear();
      const auto add = [&](int p) {
        if (p >= end && seen_by[p] != f) rest.push_back(p);
        seen_by[p] = f;
      };
      front.elements_begin = element;
      for (; element < Index(out_.elements.size()) && home(out_.elements[element]) == f; ++element)
        for (Index t = out_.elements[element].terms_begin; t < out_.elements[element].terms_end;
             ++t)
          add(out_.terms[t].position);
      front.elements_end = element;
      front.entries_begin = entry;
      for (; entry < Index(out_.entries.size()) && out_.entries[entry].column < end; ++entry)
        add(out_.entries[entry].row);
      front.entries_end = entry;
      for (int child : front.children)
        for (int p : out_.fronts[child].rest) add(p);
      std::sort(rest.begin(), rest.end());
      front.rest = rest;
      if (!front.rest.empty()) {
        front.parent = front_at_[front.rest[0]];
        out_.fronts[front.parent].children.push_back(f);
      }
      out_.largest = std::max(out_.largest, front.size());
    }
    for (Front& front : out_.fronts) localise(front);
  }

 private:
  int home(const Element& element) const {
    return front_at_[out_.terms[element.terms_begin].position];
  }

  // By their fronts, with their terms in the same order, so that assembly reads on through memory.
  void sort_elements() {
    std::vector<Index> next(out_.fronts.size() + 1);
    for (const Element& element : out_.elements) ++next[home(element) + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    std::vector<Element> elements(out_.elements.size());
    for (const Element& element : out_.elements) elements[next[home(element)]++] = element;
    std::vector<Term> terms;
    terms.reserve(out_.terms.size());
    for (Element& element : elements) {
      const Term* from = out_.terms.data();
      const Index begin = terms.size();
      terms.insert(terms.end(), from + element.terms_begin, from + element.terms_end);
      element.terms_begin = begin;
      element.terms_end = terms.size();
    }
    out_.elements = std::move(elements);
    out_.terms = std::move(terms);
  }

  void add_element(Block block, int rows) {
    const Index begin = out_.terms.size(), cells = out_.cells.size();
    for (int row = 0; row < rows; ++row)
      for (Index k = pattern_.g_start[block.at + row]; k < pattern_.g_start[block.at + row + 1];
           ++k)
        out_.terms.push_back(
            {position_.at(pattern_.g_column[k]), unsigned(row), 0, pattern_.g_value[k]});
    const Index end = out_.terms.size();
    if (begin == end) return;
    std::sort(out_.terms.begin() + begin, out_.terms.end(), [](const Term& a, const Term& b) {
      return a.position != b.position ? a.position < b.position : a.slot < b.slot;
    });
    if (block.order > 0) number_cells(block.order, begin, end);
    out_.elements.push_back(
        {block.order, block.hessian_at, begin, end, cells, Index(out_.cells.size())});
  }

  // Numbers the matrix entries in use so that the terms from any one on touch only a tail of them.
  void number_cells(int n, Index begin, Index end) {
    std::vector<Cell> of_row;
    for (int i = 0; i < n; ++i)
      for (int k = 1; k < 2 * (n - i); ++k) of_row.push_back({i, i + k / 2});
    std::vector<int> from_end(n * n, -1);
    const Index first = out_.cells.size();
    int count = 0;
    for (Index t = end - 1; t >= begin; --t) {
      const Cell cell = of_row[out_.terms[t].slot];
      if (from_end[cell.i * n + cell.j] >= 0) continue;
      from_end[cell.i * n + cell.j] = count++;
      out_.terms[t].is_last = 1;
      out_.cells.push_back(cell);
    }
    std::reverse(out_.cells.begin() + first, out_.cells.end());
    out_.most_cells = std::max(out_.most_cells, count);
    for (Index t = begin; t < end; ++t) {
      Term& term = out_.terms[t];
      const Cell cell = of_row[term.slot];
      const bool imaginary = cell.i != cell.j && (term.slot - cell.i * (2 * n - cell.i)) % 2 == 0;
      term.slot = 2 * (count - 1 - from_end[cell.i * n + cell.j]) + imaginary;
      if (cell.i == cell.j) term.value *= std::sqrt(0.5);
    }
  }

  bool is_plain(const Element& element) const {
    const int n = element.order;
    if (n < kPlainFrom || element.terms_end - element.terms_begin != n * n) return false;
    const Term *terms = &out_.terms[element.terms_begin], *term = terms;
    for (int i = 0; i < n; ++i)
      for (int k = 1; k < 2 * (n - i); ++k, ++term) {
        const Cell cell = out_.cells[element.cells_begin + term->slot / 2];
        const int gap = term == terms ? 1 : term->position - term[-1].position;
        if (cell.i != i || cell.j != i + k / 2 || term->slot % 2 != (k > 1 && k % 2) ||
            term->value != terms[k > 1].value || gap < 1 || (k > 1 && gap > 1))
          return false;
      }
    return true;
  }

  // Turns the positions of everything assembled into a front into rows of that front.
  void localise(const Front& front) {
    std::iota(&local_[front.first], &local_[front.first] + front.pivots, 0);
    for (std::size_t i = 0; i < front.rest.size(); ++i)
      local_[front.rest[i]] = front.pivots + static_cast<int>(i);
    for (Index e = front.elements_begin; e < front.elements_end; ++e) {
      Element& element = out_.elements[e];
      for (Index t = element.terms_begin; t < element.terms_end; ++t)
        out_.terms[t].position = local_[out_.terms[t].position];
      element.is_plain = is_plain(element);
    }
    for (Index k = front.entries_begin; k < front.entries_end; ++k) {
      Entry& entry = out_.entries[k];
      entry = {local_[entry.row], local_[entry.column], entry.source};
    }
    for (int c : front.children) {
      Front& child = out_.fronts[c];
      const int count = static_cast<int>(child.rest.size());
      child.in_parent.reserve(count);
      for (int p : child.rest) child.in_parent.push_back(local_[p]);
      if (count < 2 * kLongRun) continue;
      int runs = 1;
      child.run_end.assign(count, count);
      for (int i = count - 2; i >= 0; --i) {
        const bool joined = child.in_parent[i] + 1 == child.in_parent[i + 1];
        child.run_end[i] = joined ? child.run_end[i + 1] : i + 1;
        runs += !joined;
      }
      if (runs * kLongRun > count) child.run_end = {};
    }
  }

  const KktPattern& pattern_;
  Fronts& out_;
  std::vector<int> position_, front_at_, local_;
};

}  // namespace

double Front::flops() const {
  const double all = size(), left = rest.size();
  return (all * all * all - left * left * left) / 3;
}

Fronts::Fronts(const KktPattern& pattern, const Layout& layout, int threads)
    : hessian_size(layout.hessian_size) {
  const auto& start = pattern.g_start;
  if (Index(start.size()) != layout.size + 1 || start.front() != 0 ||
      !std::is_sorted(start.begin(), start.end()) ||
      start.back() != Index(pattern.g_value.size()) ||
      pattern.g_column.size() != pattern.g_value.size() ||
      pattern.entry_row.size() != pattern.entry_column.size())
    throw std::invalid_argument("the KKT pattern does not match the cone");
  Analysis analysis(pattern, *this);
  analysis.order_unknowns();
  analysis.collect_elements(layout);
  analysis.collect_entries();
  analysis.connect_fronts();
  schedule(*this, threads);
}

}  // namespace gridbound
