#include "factorisation/assemble.hpp"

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

// The same for a plain element, a row of the matrix at a time. With w = 1 for the real part of
// (k, l) and w = j for its imaginary part, entry (i, j) is V(i, k) P(j) + V(i, l) Q(j), where
// P = w V(l, :) and Q = conj(w) V(k, :).
void add_plain_column(int n, const double* v, Cell of, const Term* terms, const Term& term,
                      double* to, double* buffer) {
  const double *k = v + 2 * n * of.i, *l = v + 2 * n * of.j;
  const int length = 2 * n + kLanes, imaginary = term.slot % 2;
  double *p = buffer, *jp = p + length, *q = jp + length, *jq = q + length;
  for (int s = 2 * of.i; s < 2 * n; s += 2) {
    jp[s + 1] = p[s] = imaginary ? -l[s + 1] : l[s];
    jp[s] = -(p[s + 1] = imaginary ? l[s] : l[s + 1]);
    jq[s + 1] = q[s] = imaginary ? k[s + 1] : k[s];
    jq[s] = -(q[s + 1] = imaginary ? -k[s] : k[s + 1]);
  }
  const double on = term.value * terms[0].value, off = term.value * terms[1].value;
  for (int i = of.i; i < n; ++i) {
    const int d = 2 * i;
    double* row = to + terms[i * (2 * n - i)].position - d - 1;
    int s = i == of.i ? 2 * of.j + imaginary : d;
    if (s == d) {
      row[d + 1] += on * (k[d] * p[d] - k[d + 1] * jp[d] + l[d] * q[d] - l[d + 1] * jq[d]);
      s += 2;
    }
    const double a = off * k[d], b = off * k[d + 1], c = off * l[d], e = off * l[d + 1];
    const auto at = [&](int u) {
      return a * load<Vec>(p + u) - b * load<Vec>(jp + u) + c * load<Vec>(q + u) -
             e * load<Vec>(jq + u);
    };
    for (; s + kLanes <= 2 * n; s += kLanes) add_lanes(row + s, at(s), 0, kLanes);
    if (s < 2 * n) add_lanes(row + s, at(s), 0, 2 * n - s);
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
  if (element.is_plain) {
    for_columns(begin, end, columns, [&](const Term*, const Term& term) {
      add_plain_column(element.order, h, cells[term.slot / 2], begin, term, column[term.position],
                       buffer);
    });
    return;
  }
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
  for (; j < count && place[j] < columns.end; ++j) {
    const double* __restrict from = stack + child.update_column(j);
    double* __restrict to = column[place[j]];
    if (child.run_end.empty()) {
      for (int i = j; i < count; ++i) to[place[i]] += from[i];
      continue;
    }
    for (int i = j; i < count;) {
      const int shift = place[i] - i, stop = child.run_end[i];
      for (; i + kLanes <= stop; i += kLanes)
        add_lanes(to + i + shift, load<Vec>(from + i), 0, kLanes);
      add_lanes(to + i + shift, load_lanes(from + i, 0, stop - i), 0, stop - i);
      i = stop;
    }
  }
}

}  // namespace

void add_cancelled(const Fronts& plan, const Front& front, const double* hessian, double* sizes) {
  for (Index e = front.elements_begin; e < front.elements_end; ++e) {
    const Element& element = plan.elements[e];
    if (element.order < 0 || element.is_plain) continue;
    const double* v = hessian + element.hessian_at;
    const int step = 2 * (element.order + 1);
    for (Index t = element.terms_begin; t < element.terms_end; ++t) {
      const Term& term = plan.terms[t];
      const Cell cell = plan.cells[element.cells_begin + term.slot / 2];
      sizes[term.position] += 2 * term.value * term.value * v[step * cell.i] * v[step * cell.j];
    }
  }
}

Index assembly_buffer(const Fronts& plan) { return 4 * (Index(plan.most_cells) + kLanes); }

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
