#include "lowrank/factored.hpp"

#include <algorithm>

namespace gridbound {
namespace {

using Columns = std::vector<Complex>;  // one vector in each lane

constexpr Index kFormsInTask = 8 * kLanes;
// Sums are split into a fixed number of parts, so that they do not depend on the threads.
constexpr int kParts = 8;

inline Complex spread(const double* pair) { return {splat(pair[0]), splat(pair[1])}; }
inline Complex spread(Scalar a) { return {splat(a.real()), splat(a.imag())}; }
inline Vec real_product(Complex a, Complex b) { return a.re * b.re + a.im * b.im; }
inline void clear(Columns& x) { std::fill(x.begin(), x.end(), Complex{}); }

// A packed matrix, or a packed factor.
struct Packed {
  const Graph& pattern;
  const double* data;

  double diagonal(int p) const { return data[p + 2 * pattern.start[p]]; }
  Complex entry(int p, Index e) const { return spread(data + p + 1 + 2 * e); }

  // x = U^-1 x, where x is zero after `last`.
  void backward(Columns& x, int last) const {
    for (int p = last; p >= 0; --p) {
      Complex total = x[p];
      for (Index e = pattern.start[p]; e < pattern.start[p + 1]; ++e)
        total = total - entry(p, e) * x[pattern.neighbour[e]];
      x[p] = total;
    }
  }

  // x = U^-1 D U^-H x.
  void solve(Columns& x) const {
    for (int p = 0; p < pattern.size(); ++p) {
      const Complex own = x[p];
      if (all((own.re == 0) & (own.im == 0))) continue;
      for (Index e = pattern.start[p]; e < pattern.start[p + 1]; ++e)
        x[pattern.neighbour[e]] = x[pattern.neighbour[e]] - conj(entry(p, e)) * own;
      x[p] = splat(diagonal(p)) * own;
    }
    backward(x, pattern.size() - 1);
  }

  // out = M x.
  void multiply(const Columns& x, Columns& out) const {
    for (int p = pattern.size() - 1; p >= 0; --p) {
      const Complex own = x[p];
      Complex total = splat(diagonal(p)) * own;
      for (Index e = pattern.start[p]; e < pattern.start[p + 1]; ++e) {
        const Index j = pattern.neighbour[e];
        const Complex value = entry(p, e);
        total = total + value * x[j];
        out[j] = out[j] + conj(value) * own;
      }
      out[p] = total;
    }
  }
};

// Terms of one form with the same first index. Its matrix is (e a^H + a e^H) / 2.
struct Star {
  Index form, hub, begin, end;
};

std::vector<Star> stars_of(const Forms& forms) {
  std::vector<Star> stars;
  for (Index p = 0; p < forms.size(); ++p)
    for (Index t = forms.start[p]; t < forms.start[p + 1]; ++t) {
      if (t == forms.start[p] || forms.first[t] != forms.first[t - 1])
        stars.push_back({p, forms.first[t], t, t});
      ++stars.back().end;
    }
  return stars;
}

// X and Z times the e and the a of some stars.
struct Images {
  Columns xe, xa, ze, za;

  explicit Images(int n) : xe(n), xa(n), ze(n), za(n) {}

  void compute(const Forms& forms, const Star* stars, int count, Packed x, Packed z) {
    clear(xe);
    clear(xa);
    for (int l = 0; l < count; ++l) {
      xe[stars[l].hub].re[l] = 1;
      for (Index t = stars[l].begin; t < stars[l].end; ++t) {
        xa[forms.second[t]].re[l] += forms.value[t].real();
        xa[forms.second[t]].im[l] -= forms.value[t].imag();
      }
    }
    ze = xe;
    za = xa;
    x.solve(xe), x.solve(xa), z.solve(ze), z.solve(za);
  }

  Vec trace_with(const Forms& forms, const Star& star) const {
    Complex axe{}, axa{}, aze{}, aza{};
    for (Index t = star.begin; t < star.end; ++t) {
      const Complex c = spread(forms.value[t]);
      const Index j = forms.second[t];
      axe = axe + c * xe[j], axa = axa + c * xa[j], aze = aze + c * ze[j], aza = aza + c * za[j];
    }
    const Index i = star.hub;
    return 0.25 * (real_product(za[i], axe) + real_product(aza, xe[i]) + real_product(ze[i], axa) +
                   real_product(aze, xa[i]));
  }
};

// total += t f^H + f t^H on the pattern, lane by lane, where f is zero after `last`.
void add_outer(const Graph& pattern, const Columns& t, const Columns& f, int last, Vec* total) {
  for (int p = 0; p <= last; ++p) {
    *total++ += 2 * real_product(t[p], f[p]);
    for (Index e = pattern.start[p]; e < pattern.start[p + 1]; ++e) {
      const Index j = pattern.neighbour[e];
      const Complex value = t[p] * conj(f[j]) + f[p] * conj(t[j]);
      *total++ += value.re;
      *total++ += value.im;
    }
  }
}

// out = -dX affine f = X s + (X affine Z s + Z affine X s) / 2, where s = affine f.
void second_order(Packed x, Packed z, Packed affine, const Columns& f, Columns& out, Columns& a,
                  Columns& b) {
  affine.multiply(f, out);
  a = out;
  z.solve(a), affine.multiply(a, b), x.solve(b);
  x.solve(out), affine.multiply(out, a), z.solve(a);
  for (std::size_t p = 0; p < out.size(); ++p) out[p] = out[p] + splat(0.5) * (a[p] + b[p]);
}

}  // namespace

void check_triangle(const Graph& pattern) {
  check_runs(pattern.start, pattern.neighbour.size());
  check_indices(pattern.neighbour, pattern.size());
  for (int p = 0; p < pattern.size(); ++p)
    for (Index e = pattern.start[p]; e < pattern.start[p + 1]; ++e)
      if (pattern.neighbour[e] <= (e == pattern.start[p] ? p : pattern.neighbour[e - 1]))
        throw std::invalid_argument("the pattern is not a sorted upper triangle");
}

bool factor_packed(const Graph& pattern, double* packed) {
  const auto& [start, later] = pattern;
  for (int p = 0; p < pattern.size(); ++p) {
    const double pivot = packed[p + 2 * start[p]];
    if (!(pivot > 0)) return false;
    for (Index e = start[p]; e < start[p + 1]; ++e) {
      double* own = packed + p + 1 + 2 * e;
      const Index i = later[e];
      const double re = own[0] / pivot, im = own[1] / pivot;
      packed[i + 2 * start[i]] -= re * own[0] + im * own[1];
      for (Index f = e + 1, g = start[i]; f < start[p + 1]; ++f) {
        while (g < start[i + 1] && later[g] != later[f]) ++g;
        if (g == start[i + 1]) throw std::invalid_argument("the pattern is not filled");
        const double* other = packed + p + 1 + 2 * f;
        packed[i + 1 + 2 * g] -= re * other[0] + im * other[1];
        packed[i + 2 + 2 * g] -= re * other[1] - im * other[0];
      }
      own[0] = re, own[1] = im;
    }
  }
  return true;
}

FactoredPair::FactoredPair(Pool& pool, Graph filled_pattern, std::vector<double> x,
                           std::vector<double> z)
    : pattern(std::move(filled_pattern)), pool_(pool), x_(std::move(x)), z_(std::move(z)) {
  check_triangle(pattern);
  if (Index(x_.size()) != packed_size(pattern) || x_.size() != z_.size())
    throw std::invalid_argument("an array has the wrong length");
}

void FactoredPair::schur(const Forms& forms, double* out) const {
  forms.check(pattern.size());
  const Index m = forms.size();
  const std::vector<Star> stars = stars_of(forms);
  const auto first_of = [&](Index form) {
    const auto before = [&](const Star& star) { return star.form < form; };
    return Index(std::partition_point(stars.begin(), stars.end(), before) - stars.begin());
  };
  std::vector<Images> images(pool_.size(), Images(pattern.size()));
  pool_.run(int((m + kFormsInTask - 1) / kFormsInTask), [&](int task, int thread) {
    const Index low = task * kFormsInTask, high = std::min(m, low + kFormsInTask);
    for (Index q = low; q < high; ++q) std::fill(out + q * m + low, out + (q + 1) * m, 0.0);
    for (Index s = first_of(low), end = first_of(high); s < end; s += kLanes) {
      const int count = int(std::min<Index>(kLanes, end - s));
      images[thread].compute(forms, &stars[s], count, {pattern, x_.data()}, {pattern, z_.data()});
      for (std::size_t other = first_of(stars[s].form); other < stars.size(); ++other) {
        const Vec trace = images[thread].trace_with(forms, stars[other]);
        for (int l = 0; l < count; ++l) out[stars[s + l].form * m + stars[other].form] += trace[l];
      }
    }
  });
}

// Z is the sum of f f^H over the columns f of its factor, and each gets its own outer product.
// Near a solution a few of them are huge. Their rounding errors then stay of low rank, and do not
// swamp the small eigenvalues of X, as they would if Z were taken column by column.
void FactoredPair::direction(double target, const double* change, const double* affine,
                             double* out) const {
  const int n = pattern.size();
  const Packed x{pattern, x_.data()}, z{pattern, z_.data()};
  std::vector<std::vector<double>> parts(kParts);
  pool_.run(kParts, [&](int part, int) {
    Columns f(n), t(n), extra(n), a(n), b(n);
    std::vector<Vec> total(x_.size());
    for (int k = part * kLanes; k < n; k += kParts * kLanes) {
      const int last = std::min(n, k + kLanes) - 1;
      clear(f);
      for (int p = k; p <= last; ++p) f[p].re[p - k] = std::sqrt(z.diagonal(p));
      z.backward(f, last);
      Packed{pattern, change}.multiply(f, t);
      x.solve(t);
      if (affine) second_order(x, z, {pattern, affine}, f, extra, a, b);
      for (int p = 0; p < n; ++p) t[p] = splat(target) * f[p] - t[p] + extra[p];
      add_outer(pattern, t, f, last, total.data());
    }
    for (Vec lanes : total) parts[part].push_back(sum(lanes) / 2);
  });
  std::fill(out, out + x_.size(), 0.0);
  for (const auto& part : parts)
    for (std::size_t k = 0; k < part.size(); ++k) out[k] += part[k];
}

}  // namespace gridbound
