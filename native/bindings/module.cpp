// The bindings. src/gridbound/native/_kernels_base.pyi documents them.

#include "bindings/arrays.hpp"
#include "factorisation/indefinite.hpp"
#include "factorisation/system.hpp"
#include "ordering/anneal.hpp"
#include "ordering/elimination.hpp"
#include "support/processor.hpp"

namespace gridbound {
namespace {

using Vector = In<double>;
using Indices = In<Index>;

// Returns a new vector of the given size, which work(chunk, out, scratch) fills chunk by chunk.
template <class Work>
Out<double> mapped(Cone& cone, Index size, Work work) {
  Out<double> out = fresh<double>(size);
  unlocked([&] { cone.each([&](Chunk& chunk, Scratch& s) { work(chunk, out.data(), s); }); });
  return out;
}

template <void (Chunk::*Apply)(const double*, double*, Scratch&) const>
Out<double> applied(Cone& cone, Vector vector) {
  const double* in = sized(vector, cone.layout.size);
  return mapped(cone, cone.layout.size,
                [&](Chunk& chunk, double* out, Scratch& s) { (chunk.*Apply)(in, out, s); });
}

Step step(const Cone& cone, const Vector& ds, const Vector& dz, double primal, double dual) {
  return {sized(ds, cone.layout.size), sized(dz, cone.layout.size), primal, dual};
}

nb::tuple points(Cone& cone) {
  Out<double> s = fresh<double>(cone.layout.size), z = fresh<double>(cone.layout.size);
  Out<double> lambda = mapped(cone, cone.layout.size, [&](Chunk& chunk, double* out, Scratch& w) {
    chunk.points(s.data(), z.data(), out, w);
  });
  return nb::make_tuple(s, z, lambda);
}

Out<double> hessian(Cone& cone) {
  return mapped(cone, cone.layout.hessian_size,
                [](Chunk& chunk, double* out, Scratch& s) { chunk.hessian(out, s); });
}

double max_step(Cone& cone, Vector direction, double cap) {
  const double* d = sized(direction, cone.layout.size);
  return std::fmin(cap,
                   cone.least([&](Chunk& chunk, Scratch& s) { return chunk.max_step(d, cap, s); }));
}

nb::tuple blended(Cone& cone, Vector first, Vector second, double weight, double cap) {
  const double *a = sized(first, cone.layout.size), *b = sized(second, cone.layout.size);
  Out<double> blend = fresh<double>(cone.layout.size);
  const double step = unlocked([&, d = blend.data()] {
    return cone.least([&](Chunk& chunk, Scratch& s) {
      chunk.each_entry([=](Index i) { d[i] = a[i] + weight * b[i]; });
      return chunk.max_step(d, cap, s);
    });
  });
  return nb::make_tuple(blend, std::fmin(cap, step));
}

Out<double> corrector(Cone& cone, Vector ds, Vector dz, double target) {
  const Step affine = step(cone, ds, dz, 1, 1);
  return mapped(cone, cone.layout.size, [&](Chunk& chunk, double* out, Scratch& s) {
    chunk.corrector(affine.ds, affine.dz, target, out, s);
  });
}

Out<double> recentre(Cone& cone, Vector ds, Vector dz, double primal, double dual, double low,
                     double high) {
  const Step trial = step(cone, ds, dz, primal, dual);
  return mapped(cone, cone.layout.size, [&](Chunk& chunk, double* out, Scratch& s) {
    chunk.recentre(trial, low, high, out, s);
  });
}

bool advance(Cone& cone, Vector ds, Vector dz, double primal, double dual) {
  const Step taken = step(cone, ds, dz, primal, dual);
  return cone.least([&](Chunk& chunk, Scratch& s) { return chunk.advance(taken, s); }) > 0;
}

void bind_cone(nb::module_& module) {
  nb::class_<Cone>(module, "Cone")
      .def(
          "__init__",
          [](Cone* self, Index linear, Index discs, Indices orders, Pool& pool) {
            new (self) Cone(Layout(linear, discs, copied(orders)), pool);
          },
          nb::keep_alive<1, 5>())
      .def("scale", &applied<&Chunk::scale>)
      .def("scale_adjoint", &applied<&Chunk::scale_adjoint>)
      .def("points", &points)
      .def("hessian", &hessian)
      .def("max_step", &max_step, Unlocked())
      .def("blended", &blended)
      .def("corrector", &corrector)
      .def("recentre", &recentre)
      .def("advance", &advance, Unlocked());
}

void bind_rows(nb::module_& module) {
  nb::class_<ScaledRows>(module, "ScaledRows")
      .def(
          "__init__",
          [](ScaledRows* self, Cone& cone, Index columns, Indices start, Indices column,
             Vector value) {
            const Index count = sized(start, cone.layout.size + 1)[cone.layout.size];
            new (self)
                ScaledRows(cone, columns, start.data(), sized(column, count), sized(value, count));
          },
          nb::keep_alive<1, 2>())
      .def("times",
           [](ScaledRows& self, Vector x) {
             const double* in = sized(x, self.columns);
             Out<double> out = fresh<double>(self.rows);
             unlocked([&] { self.times(in, out.data()); });
             return out;
           })
      .def("transposed_times", [](ScaledRows& self, Vector scaled) {
        const double* in = sized(scaled, self.rows);
        Out<double> out = fresh<double>(self.columns);
        unlocked([&] { self.transposed_times(in, out.data()); });
        return out;
      });
}

void analyse(Multifrontal* self, Pool& pool, const Cone& cone, Indices stage, Index primal,
             Indices g_start, Indices g_column, Vector g_value, Indices rows, Indices columns) {
  const KktPattern pattern{copied(stage),   primal,       copied(g_start), copied(g_column),
                           copied(g_value), copied(rows), copied(columns)};
  new (self) Multifrontal(pattern, cone.layout, pool);
}

int factor(Multifrontal& self, Vector blocks, Vector entries, double shift) {
  return self.factor(sized(blocks, self.plan.hessian_size),
                     sized(entries, self.plan.entries.size()), shift);
}

template <class Factors>
Out<double> solve(Factors& self, Vector rhs) {
  const double* b = sized(rhs, self.plan.unknown.size());
  Out<double> solution = fresh<double>(rhs.size());
  unlocked([&] { self.solve(b, solution.data()); });
  return solution;
}

void bind_multifrontal(nb::module_& module) {
  nb::class_<Multifrontal>(module, "Multifrontal")
      .def("__init__", &analyse, nb::keep_alive<1, 2>())
      .def("factor", &factor, Unlocked())
      .def("solve", &solve<Multifrontal>)
      .def_prop_ro(
          "bytes",
          [](Multifrontal& self) { return 8 * (self.plan.factor_size + self.plan.stack_size); })
      .def_prop_ro("flops", [](Multifrontal& self) {
        double total = 0;
        for (const Front& front : self.plan.fronts) total += front.flops();
        return total;
      });
}

nb::tuple direction(System& self, Vector t, const double* r, const double* rz) {
  const double* wanted = sized(t, self.slacks);
  Out<double> step = fresh<double>(self.unknowns);
  Out<double> ds = fresh<double>(self.slacks), dz = fresh<double>(self.slacks);
  unlocked([&] { self.solve(wanted, r, rz, step.data(), ds.data(), dz.data()); });
  return nb::make_tuple(step, ds, dz);
}

void bind_system(nb::module_& module) {
  nb::class_<System>(module, "System")
      .def(nb::init<ScaledRows&, Multifrontal&, const Sparse&, int>(), nb::keep_alive<1, 2>(),
           nb::keep_alive<1, 3>(), nb::keep_alive<1, 4>())
      .def("restart",
           [](System& self, Vector diagonal, Vector weights, double tolerance) {
             self.restart(sized(diagonal, self.primal), sized(weights, self.unknowns), tolerance);
           })
      .def("solve", [](System& self, Vector t) { return direction(self, t, nullptr, nullptr); })
      .def("solve",
           [](System& self, Vector t, Vector r, Vector rz) {
             return direction(self, t, sized(r, self.unknowns), sized(rz, self.slacks));
           })
      .def_ro("error", &System::error);
}

void bind_indefinite(nb::module_& module) {
  nb::class_<Indefinite>(module, "Indefinite")
      .def("__init__",
           [](Indefinite* self, Indices stage, Indices rows, Indices columns) {
             new (self) Indefinite(copied(stage), copied(rows), copied(columns));
           })
      .def(
          "factor",
          [](Indefinite& self, Vector entries) {
            return self.factor(sized(entries, self.plan.entries.size()));
          },
          Unlocked())
      .def("solve", &solve<Indefinite>);
}

void bind_elimination(nb::module_& module) {
  module.def("greedy_ordering", [](Indices start, Indices neighbour, double degree, double fill,
                                   double twins, std::uint64_t seed) {
    const Ordering found = unlocked([&] {
      return greedy_ordering({copied(start), copied(neighbour)}, {degree, fill, twins, seed});
    });
    return nb::make_tuple(exported(found.order), exported(found.degree));
  });
  module.def("annealed_ordering", [](Indices start, Indices neighbour, Index sweeps, double hot,
                                     double cold, std::uint64_t seed) {
    const Ordering found = unlocked([&] {
      return annealed_ordering({copied(start), copied(neighbour)}, {sweeps, hot, cold, seed});
    });
    return nb::make_tuple(exported(found.order), exported(found.degree));
  });
  module.def("filled", [](Indices start, Indices neighbour) {
    const Graph found = unlocked([&] { return filled({copied(start), copied(neighbour)}); });
    return nb::make_tuple(exported(found.start), exported(found.neighbour));
  });
  module.def("supernodes", [](Indices start, Indices neighbour, Indices order) {
    return exported(supernodes({copied(start), copied(neighbour)}, copied(order)));
  });
  module.def("thinned", [](Indices start, Indices later, Vector weight, Indices is_whole) {
    return exported(unlocked(
        [&] { return thinned({copied(start), copied(later)}, copied(weight), copied(is_whole)); }));
  });
  module.def("pivot_repairs", [](Indices start, Indices rows, Vector diagonal,
                                 In<std::complex<double>> below, double floor) {
    return exported(unlocked([&] {
      return pivot_repairs({copied(start), copied(rows)}, copied(diagonal), copied(below), floor);
    }));
  });
}

}  // namespace

void bind_forms(nb::module_& module);   // in forms.cpp
void bind_sparse(nb::module_& module);  // in sparse.cpp

}  // namespace gridbound

#define DEFINE_MODULE(name) NB_MODULE(name, module)

DEFINE_MODULE(GRIDBOUND_MODULE) {
  using namespace gridbound;
  nb::set_leak_warnings(false);
  module.def("instruction_set", &instruction_set);
  nb::class_<Pool>(module, "Pool").def(nb::init<int>()).def_prop_ro("size", &Pool::size);
  bind_cone(module);
  bind_rows(module);
  bind_multifrontal(module);
  bind_indefinite(module);
  bind_elimination(module);
  bind_forms(module);
  bind_sparse(module);
  bind_system(module);
}
