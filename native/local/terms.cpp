#include "local/terms.hpp"

#include <algorithm>
#include <stdexcept>

#include "local/jet.hpp"

namespace gridbound {

Terms::Terms(Index variable_count, const std::vector<Index>& variables,
             const std::vector<Number>& own, const std::vector<Number>& across,
             const std::vector<Index>& ties, const std::vector<Number>& impedances,
             const std::vector<Index>& limited, Rated rated, std::vector<Index> squared)
    : size(variable_count),
      branches_(variables.size() / 4),
      squared_(std::move(squared)),
      rated_(rated),
      ties_(ties.size()) {
  const Index n = branches_.size();
  const auto all_under = [](const std::vector<Index>& list, Index end) {
    return std::all_of(list.begin(), list.end(), [&](Index k) { return k >= 0 && k < end; });
  };
  if (!all_under(variables, size) || !all_under(squared_, size) || !all_under(ties, n) ||
      !all_under(limited, 2 * n) || Index(own.size()) != 2 * n || across.size() != own.size() ||
      impedances.size() != ties.size())
    throw std::invalid_argument("the terms do not match their branches");
  for (Index k = 0; k < n; ++k) {
    for (int i = 0; i < 4; ++i) branches_[k].variable[i] = variables[i * n + k];
    for (int side = 0; side < 2; ++side) {
      branches_[k].own[side] = own[side * n + k];
      branches_[k].across[side] = across[side * n + k];
    }
  }
  squares_at_ = 4 * n;
  for (Index end : limited) branches_[end % n].rating[end / n] = squares_at_++;
  for (Index t = 0; t < ties_; ++t) {
    branches_[ties[t]].tie = squares_at_ + squared_.size() + t;
    branches_[ties[t]].impedance = impedances[t];
  }
  count = squares_at_ + squared_.size() + 4 * ties_;
  pairs = 10 * n + squared_.size();
}

// The power into an end is conj(own) |v|^2 + conj(across) v conj(v at the far end). A tie adds the
// power through it, and half its loss.
template <int Order, class Visit>
void Terms::each_term(Index k, const double* x, Visit visit) const {
  using J = Jet<Order>;
  const Branch& b = branches_[k];
  const Index n = branches_.size();
  const auto variable = [&](int i) { return J::variable(i, x[b.variable[i]]); };
  const J first = variable(0), second = variable(1), v[2] = {variable(2), variable(3)};
  const J angle = first - second, product = v[0] * v[1];
  const double cosine = std::cos(angle.value), sine = std::sin(angle.value);
  const J re = product * angle.mapped(cosine, -sine, -cosine);
  const J im = product * angle.mapped(sine, cosine, -sine);
  for (int side = 0; side < 2; ++side) {
    const double sign = 1 - 2 * side;
    const Number own = b.own[side], across = b.across[side];
    const J square = v[side] * v[side];
    J p = own.real() * square + across.real() * re + sign * across.imag() * im;
    J q = sign * across.real() * im - own.imag() * square - across.imag() * re;
    if (b.tie >= 0) {
      const J current = (first * first + second * second) * (v[1] * v[1]).inverse();
      p = p + sign * first + b.impedance.real() / 2 * current;
      q = q + sign * second + b.impedance.imag() / 2 * current;
    }
    visit(side * n + k, p);
    visit((2 + side) * n + k, q);
    if (b.rating[side] < 0) continue;
    const J limited = rated_ == Rated::kActive ? p * p : p * p + q * q;
    visit(b.rating[side], rated_ == Rated::kCurrent ? limited * square.inverse() : limited);
  }
  if (b.tie < 0) return;
  const J over[2] = {v[1].inverse(), (v[1] * v[1]).inverse()};
  for (int i = 0; i < 4; ++i) visit(b.tie + i * ties_, (i % 2 ? second : first) * over[i / 2]);
}

void Terms::evaluate(const double* x, double* values, double* slopes) const {
  const auto put = [&](Index term, const Jet<1>& jet) {
    values[term] = jet.value;
    std::copy_n(jet.slope.data(), 4, slopes + 4 * term);
  };
  for (std::size_t k = 0; k < branches_.size(); ++k) each_term<1>(k, x, put);
  for (std::size_t k = 0; k < squared_.size(); ++k) {
    const Jet<1> root = Jet<1>::variable(0, x[squared_[k]]);
    put(squares_at_ + k, root * root);
  }
}

// Most branches have only their flows. The sum is then Re(c v_from conj(v_to)) and two squares.
std::array<double, 10> Terms::plain_curvatures(Index k, const double* x,
                                               const double* weights) const {
  const Branch& b = branches_[k];
  const Index n = branches_.size();
  const Number from(weights[k], weights[2 * n + k]), to(weights[n + k], weights[3 * n + k]);
  const Number c = conj(from * b.across[0]) + to * b.across[1];
  const Number turned = c * std::polar(1.0, x[b.variable[0]] - x[b.variable[1]]);
  const double v = x[b.variable[2]], w = x[b.variable[3]], even = turned.real(),
               odd = -turned.imag();
  const double bend = even * v * w, own[] = {(from * b.own[0]).real(), (to * b.own[1]).real()};
  return {-bend, bend, odd * w, odd * v, -bend, -odd * w, -odd * v, 2 * own[0], even, 2 * own[1]};
}

void Terms::curvatures(const double* x, const double* weights, double* out) const {
  for (std::size_t k = 0; k < branches_.size(); ++k) {
    const Branch& b = branches_[k];
    Jet<2> total;
    if (b.tie < 0 && b.rating[0] < 0 && b.rating[1] < 0) {
      total.bend = plain_curvatures(k, x, weights);
    } else {
      each_term<2>(k, x, [&](Index t, const Jet<2>& jet) { total = total + weights[t] * jet; });
    }
    // On a branch from a bus to itself, both mirror images of a pair fall on the diagonal.
    Jet<2>::each_pair([&](int place, int i, int j) {
      *out++ = total.bend[place] * (i != j && b.variable[i] == b.variable[j] ? 2 : 1);
    });
  }
  for (std::size_t k = 0; k < squared_.size(); ++k) *out++ = 2 * weights[squares_at_ + k];
}

}  // namespace gridbound
