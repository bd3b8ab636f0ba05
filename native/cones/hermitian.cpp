// Hermitian positive semidefinite blocks, one in each lane, padded with the identity to the order
// of the largest in their batch. The scaling is X -> T X T^H, and lambda is diagonal.
#include <algorithm>
#include <type_traits>

#include "cones/cone.hpp"

namespace gridbound {
namespace {

constexpr double kRoot2 = 1.4142135623730951;

struct Batch {
  Block blocks[kLanes] = {};  // largest first; an empty lane has order 0
  std::vector<Complex> t, inverse;
  std::vector<Vec> lambda;

  int order() const { return blocks[0].order; }
  bool is_uniform() const { return blocks[kLanes - 1].order == order(); }

  // Unpacks the batch's blocks into a full matrix, zero where padded.
  template <class Order>
  void read(Order n, const double* from, Complex* x) const {
    const auto put = [&](int i, int j, Complex value) {
      x[i * n + j] = splat(1 / kRoot2) * value;
      x[j * n + i] = conj(x[i * n + j]);
    };
    if (is_uniform()) {
      const auto gather = [&](int k) {
        Vec v;
        for (int l = 0; l < kLanes; ++l) v[l] = from[blocks[l].at + k];
        return v;
      };
      for (int i = 0, k = 0; i < n; ++i) {
        x[i * n + i] = {gather(k++), Vec{}};
        for (int j = i + 1; j < n; ++j, k += 2) put(i, j, {gather(k), gather(k + 1)});
      }
      return;
    }
    std::fill_n(x, n * n, Complex{});
    for (int l = 0; l < kLanes; ++l) {
      const double* next = from + blocks[l].at;
      for (int i = 0; i < blocks[l].order; ++i) {
        x[i * n + i].re[l] = *next++;
        for (int j = i + 1; j < blocks[l].order; ++j) {
          x[i * n + j].re[l] = *next++;
          x[i * n + j].im[l] = *next++;
        }
      }
    }
    for (int i = 0; i < n; ++i)
      for (int j = i + 1; j < n; ++j) put(i, j, x[i * n + j]);
  }

  // Packs the Hermitian matrix whose upper triangle is given by a function.
  template <class Order, class Upper>
  void write(Order n, Upper upper, double* to) const {
    for (int i = 0; i < n; ++i) {
      double* row[kLanes];
      int lanes = 0;
      for (; lanes < kLanes && i < blocks[lanes].order; ++lanes)
        row[lanes] = to + blocks[lanes].at + i * (2 * blocks[lanes].order - i);
      const Vec diagonal = upper(i, i).re;
      for (int l = 0; l < lanes; ++l) row[l][0] = diagonal[l];
      for (int j = i + 1; j < n; ++j) {
        const Complex value = splat(kRoot2) * upper(i, j);
        while (j >= blocks[lanes - 1].order) --lanes;
        for (int l = 0; l < lanes; ++l) {
          row[l][2 * (j - i) - 1] = value.re[l];
          row[l][2 * (j - i)] = value.im[l];
        }
      }
    }
  }

  // x = lambda + length d.
  template <class Order>
  void moved(Order n, const double* d, double length, Complex* x) const {
    read(n, d, x);
    for (int k = 0; k < n * n; ++k) x[k] = splat(length) * x[k];
    for (int i = 0; i < n; ++i) x[i * n + i].re += lambda[i];
  }

  // Sets the padding's diagonal, so that it does not dwarf the block in an eigendecomposition.
  // The padding is coupled to nothing, so no rotation mixes it with the block.
  void pad(Complex* x, Vec value) const {
    for (int l = 0; l < kLanes; ++l)
      for (int i = blocks[l].order; i < order(); ++i) x[i * order() + i].re[l] = value[l];
  }

  // Entry (i, j) of lambda \ x, from that of x.
  Complex divided(int i, int j, Complex x) const { return (2 / (lambda[i] + lambda[j])) * x; }
};

template <class Order, class Left, class Right>
auto product(Order n, Left left, Right right) {
  return [=](int i, int j) { return entry(i, j, 0, n, left, right); };
}

// x o y for Hermitian x and y.
template <class Order>
auto jordan(Order n, const Complex* x, const Complex* y) {
  return [=](int i, int j) {
    return splat(0.5) * (entry(i, j, 0, n, plain(n, x), adjoint(n, y)) +
                         entry(i, j, 0, n, plain(n, y), adjoint(n, x)));
  };
}

// With s = L L^H and L^H z L = V diag(lambda)^2 V^H, T becomes lambda^1/2 V^H L^-1 T. The trial
// point is near the central path, so squaring its condition number does no harm.
bool advance_batch(Batch& b, Step step, Scratch& work) {
  const int n = b.order();
  Complex *l = work.a.data(), *z = work.b.data(), *y = work.c.data(), *v = work.d.data();
  b.moved(n, step.ds, step.primal, l);
  b.moved(n, step.dz, step.dual, z);
  if (!cholesky(n, l)) return false;
  const auto times_l = [&](const Complex* x) {
    for (int i = 0; i < n; ++i)
      for (int j = 0; j < n; ++j) y[i * n + j] = entry(i, j, j, n, plain(n, x), plain(n, l));
  };
  times_l(z);
  for (int i = 0; i < n; ++i)
    for (int j = 0; j <= i; ++j) z[i * n + j] = entry(i, j, i, n, adjoint(n, l), plain(n, y));
  b.pad(z, z[0].re);
  const Vec* squares = work.eigen.solve(n, z, v);

  Complex* root = z;
  for (int k = 0; k < n; ++k) {
    if (!all(squares[k] > 0)) return false;
    b.lambda[k] = sqrt(squares[k]);
    root[k] = {sqrt(b.lambda[k]), 1 / sqrt(b.lambda[k])};  // and its inverse
    for (int lane = 0; lane < kLanes; ++lane)
      if (k >= b.blocks[lane].order) b.lambda[k][lane] = root[k].re[lane] = root[k].im[lane] = 1;
  }
  times_l(b.inverse.data());
  const auto vector = [&](int i, int k) { return v[k * n + i]; };
  for (int i = 0; i < n; ++i)
    for (int k = 0; k < n; ++k)
      b.inverse[i * n + k] = root[k].im * entry(i, k, 0, n, plain(n, y), vector);

  for (int i = 0; i < n; ++i) {
    const Vec inverse = 1 / l[i * n + i].re;
    for (int j = 0; j < n; ++j)
      y[i * n + j] = inverse * (b.t[i * n + j] - entry(i, j, 0, i, plain(n, l), plain(n, y)));
  }
  const auto covector = [&](int k, int i) { return conj(v[k * n + i]); };
  for (int k = 0; k < n; ++k)
    for (int j = 0; j < n; ++j)
      b.t[k * n + j] = root[k].re * entry(k, j, 0, n, covector, plain(n, y));
  return true;
}

class HermitianChunk final : public Chunk {
 public:
  explicit HermitianChunk(const std::vector<Block>& blocks) {
    for (std::size_t k = 0; k < blocks.size(); k += kLanes) {
      Batch& b = batches_.emplace_back();
      std::copy_n(&blocks[k], std::min<std::size_t>(kLanes, blocks.size() - k), b.blocks);
      const int n = b.order();
      b.t.resize(n * n);
      b.lambda.resize(n);
      for (int i = 0; i < n; ++i) {
        b.t[i * n + i].re = splat(1);
        for (int l = 0; l < kLanes; ++l) b.lambda[i][l] = i >= b.blocks[l].order;
      }
      b.inverse = b.t;
    }
  }

  void scale(const double* in, double* out, Scratch& work) const override {
    Complex *x = work.a.data(), *y = work.b.data();
    each([&](const Batch& b, auto n) {
      b.read(n, in, x);
      multiply(n, plain(n, b.t.data()), adjoint(n, x), y);
      b.write(n, product(n, plain(n, y), adjoint(n, b.t.data())), out);
    });
  }

  void scale_adjoint(const double* in, double* out, Scratch& work) const override {
    Complex *x = work.a.data(), *y = work.b.data();
    each([&](const Batch& b, auto n) {
      b.read(n, in, x);
      multiply(n, adjoint(n, b.t.data()), adjoint(n, x), y);
      b.write(n, product(n, plain(n, y), plain(n, b.t.data())), out);
    });
  }

  void points(double* s, double* z, double* lambda, Scratch& work) const override {
    Complex* y = work.a.data();
    each([&](const Batch& b, auto n) {
      const auto write_congruence = [&](auto m, double* to) {
        for (int i = 0; i < n; ++i)
          for (int k = 0; k < n; ++k) y[i * n + k] = b.lambda[k] * m(i, k);
        b.write(n, product(n, plain(n, y), [&](int k, int j) { return conj(m(j, k)); }), to);
      };
      write_congruence(plain(n, b.inverse.data()), s);
      write_congruence(adjoint(n, b.t.data()), z);
      b.write(
          n, [&](int i, int j) { return Complex{i == j ? b.lambda[i] : Vec{}, Vec{}}; }, lambda);
    });
  }

  void hessian(double* out, Scratch&) const override {
    each([&](const Batch& b, auto n) {
      for (int i = 0; i < n; ++i)
        for (int j = i; j < n; ++j) {
          const Complex v = entry(i, j, 0, n, adjoint(n, b.t.data()), plain(n, b.t.data()));
          for (int l = 0; l < kLanes && j < b.blocks[l].order; ++l) {
            double* upper = out + b.blocks[l].hessian_at + 2 * (i * b.blocks[l].order + j);
            double* lower = out + b.blocks[l].hessian_at + 2 * (j * b.blocks[l].order + i);
            upper[0] = lower[0] = v.re[l];
            upper[1] = i == j ? 0 : v.im[l];
            lower[1] = -upper[1];
          }
        }
    });
  }

  // Few blocks limit the step, so a Cholesky factorisation at the cap clears most of them.
  double max_step(const double* d, double cap, Scratch& work) const override {
    Complex *x = work.a.data(), *root = work.b.data();
    each([&](const Batch& b, auto n) {
      b.moved(n, d, cap, x);
      if (cholesky(n, x)) return;
      b.read(n, d, x);
      for (int i = 0; i < n; ++i) {
        root[i].re = 1 / sqrt(b.lambda[i]);
        for (int j = 0; j <= i; ++j) x[i * n + j] = (root[i].re * root[j].re) * x[i * n + j];
      }
      const Vec* values = work.eigen.solve(n, x, nullptr);
      for (int i = 0; i < n; ++i)
        for (int l = 0; l < kLanes; ++l)
          if (values[i][l] * cap < -1) cap = -1 / values[i][l];
    });
    return cap;
  }

  void corrector(const double* ds, const double* dz, double target, double* out,
                 Scratch& work) const override {
    Complex *s = work.a.data(), *z = work.b.data();
    each([&](const Batch& b, auto n) {
      b.read(n, ds, s);
      b.read(n, dz, z);
      const auto upper = [&](int i, int j) {
        const Vec wanted = i == j ? target - b.lambda[i] * b.lambda[i] : Vec{};
        return b.divided(i, j, Complex{wanted, Vec{}} - jordan(n, s, z)(i, j));
      };
      b.write(n, upper, out);
    });
  }

  void recentre(Step step, double low, double high, double* out, Scratch& work) const override {
    Complex *s = work.a.data(), *z = work.b.data(), *p = work.c.data(), *v = work.d.data();
    each([&](const Batch& b, auto n) {
      b.moved(n, step.ds, step.primal, s);
      b.moved(n, step.dz, step.dual, z);
      for (int i = 0; i < n; ++i)
        for (int j = 0; j <= i; ++j) p[i * n + j] = jordan(n, s, z)(i, j);
      b.pad(p, splat(low));
      const Vec* values = work.eigen.solve(n, p, v);
      int changed = 0;  // the eigenvectors that matter, and their multiples, as columns of z and s
      for (int k = 0; k < n; ++k) {
        const Vec change = into_range(values[k], low, high);
        if (all(change == 0)) continue;
        for (int i = 0; i < n; ++i)
          s[i * n + changed] = change * (z[i * n + changed] = v[k * n + i]);
        ++changed;
      }
      const auto upper = [&](int i, int j) {
        return b.divided(i, j, entry(i, j, 0, changed, plain(n, s), adjoint(n, z)));
      };
      b.write(n, upper, out);
    });
  }

  bool advance(Step step, Scratch& work) override {
    for (Batch& b : batches_)
      if (!advance_batch(b, step, work)) return false;
    return true;
  }

 private:
  // Calls work(batch, order), with the order a constant for the commonest sizes.
  template <class Work>
  void each(Work work) const {
    for (const Batch& b : batches_) {
      if (b.order() == 2) {
        work(b, std::integral_constant<int, 2>());
      } else if (b.order() == 3) {
        work(b, std::integral_constant<int, 3>());
      } else if (b.order() == 4) {
        work(b, std::integral_constant<int, 4>());
      } else {
        work(b, b.order());
      }
    }
  }

  std::vector<Batch> batches_;
};

}  // namespace

std::unique_ptr<Chunk> hermitian_chunk(std::vector<Block> largest_first) {
  return std::make_unique<HermitianChunk>(largest_first);
}

}  // namespace gridbound
