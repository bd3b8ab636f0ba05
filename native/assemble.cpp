#include "assemble.hpp"

namespace gridbound {
namespace {

// Calls add(first, term) for each term in the given columns; `first` starts that term's column.
template <class Add>
void for_columns(const Term* begin, const Term* end, Range columns, Add add) {
  if (columns.begin > begin->position)
    begin =
        std::partition_point(begin, end, [&](const Term& t) { return t.position < columns.begin; });
  for (const Term *term = begin, *first = begin; term < end && term->position < columns.end;
       ++term) {
    if (term->position != first->position) first = term;
    add(first, *term);
  }
}

// Columns of X -> V X V, for the real and the imaginary part of the entry `of`, at each cell (i,
// j). With a = V(i, k) V(l, j) and b = V(i, l) V(k, j), they are a + b and j (a - b).
void kronecker(int n, const double* v, Cell of, const Cell* cells, int begin, int end,
               double* __restrict real, double* __restrict imaginary) {
  const double *k = v + 2 * n * of.i, *l = v + 2 * n * of.j;
  for (int c = begin; c < end; ++c) {
    const int i = 2 * cells[c].i, j = 2 * cells[c].j;
    const double a_re = k[i] * l[j] + k[i + 1] * l[j + 1], a_im = k[i] * l[j + 1] - k[i + 1] * l[j];
    const double b_re = l[i] * k[j] + l[i + 1] * k[j + 1], b_im = l[i] * k[j + 1] - l[i + 1] * k[j];
    real[2 * c] = a_re + b_re;
    real[2 * c + 1] = a_im + b_im;
    imaginary[2 * c] = b_im - a_im;
    imaginary[2 * c + 1] = a_re - b_re;
  }
}

void add_element(const Fronts& plan, const Element& element, const double* hessian, Range columns,
                 double* const* column, double* buffer) {
  const Term *begin = plan.terms.data() + element.terms_begin,
             *end = plan.terms.data() + element.terms_end;
  const double* h = hessian + element.hessian_at;
  const auto scatter = [&](const Term* first, const Term& term, const double* h_column) {
    double* to = column[term.position];
    const double weight = term.value;
    for (const Term* t = first; t < end; ++t)
      to[t->position] += weight * t->value * h_column[t->slot];
  };
  if (element.order < 0) {
    for_columns(begin, end, columns, [&](const Term* first, const Term& term) {
      scatter(first, term, h - element.order * int(term.slot));
    });
    return;
  }
  const Cell* cells = plan.cells.data() + element.cells_begin;
  const int count = static_cast<int>(element.cells_end - element.cells_begin);
  int computed = -1, tail = 0;  // the cell whose columns are in the buffer; the first cell needed
  const Term* passed = begin;
  for_columns(begin, end, columns, [&](const Term* first, const Term& term) {
    // Cells are numbered by their last terms, so those before `tail` are done with.
    for (; passed < first; ++passed) tail += passed->is_last;
    if (int(term.slot / 2) != computed) {
      computed = term.slot / 2;
      kronecker(element.order, h, cells[computed], cells, tail, count, buffer, buffer + 2 * count);
    }
    scatter(first, term, buffer + term.slot % 2 * 2 * count);
  });
}

void add_child(const Front& child, double* stack, Range columns, double* const* column) {
  const int* place = child.in_parent.data();
  const int count = static_cast<int>(child.rest.size());
  int j = static_cast<int>(std::lower_bound(place, place + count, columns.begin) - place);
  for (Tile tile{}; j < count && place[j] < columns.end; ++j) {
    if (child.pivots + j >= tile.end)
      tile = child.update.tile(stack + child.update_at, j / child.update.width);
    const double* __restrict from = tile.at(child.pivots + j, child.pivots + j) - j;
    double* __restrict to = column[place[j]];
    if (child.run_end.empty()) {
      for (int i = j; i < count; ++i) to[place[i]] += from[i];
      continue;
    }
    for (int i = j; i < count;) {
      const int shift = place[i] - i, stop = child.run_end[i];
      for (; i < stop; ++i) to[i + shift] += from[i];
    }
  }
}

}  // namespace

void assemble(const Fronts& plan, const Front& front, Sources sources, Range columns,
              double* const* column, double* buffer) {
  for (Index e = front.elements_begin; e < front.elements_end; ++e)
    add_element(plan, plan.elements[e], sources.hessian, columns, column, buffer);
  for (Index k = front.entries_begin; k < front.entries_end && columns.begin < front.pivots; ++k) {
    const Entry& entry = plan.entries[k];
    if (entry.column >= columns.begin && entry.column < columns.end)
      column[entry.column][entry.row] += sources.entries[entry.source];
  }
  for (int child : front.children) add_child(plan.fronts[child], sources.stack, columns, column);
}

}  // namespace gridbound
